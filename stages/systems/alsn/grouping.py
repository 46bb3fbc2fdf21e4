"""The decoder's first half: counts the pulses of each group.

A gap of 250 ms or more ends a group; one pulse is red-yellow, two are yellow and three are green
(Khokhrin 2025). A group that no transmitter could have sent is rejected. So is the protective
code, from the third of its pulses on: two could be red-yellow with one lost between them.
"""

import numpy as np
from numpy.typing import NDArray

from cabsig.configs.compiled import compiled, compiled_part
from cabsig.configs.systems.alsn import DecoderTimings
from cabsig.stages.events import Pulses, Verdicts, microseconds
from cabsig.stages.systems.alsn.events import REJECTIONS
from cabsig.stages.systems.alsn.tables import ROW_TYPES

_TOO_MANY, _SHORT_PULSE, _LONG_PULSE, _PROTECTIVE = range(len(REJECTIONS))
_ACCEPTED, _MOST_PULSES = -1, 3
# The start of the last group, and how many in a row up to it were spaced like the protective code.
# Then the open group: from `_TIMING` on come its first pulses and gaps.
_LAST_START, _SPARSE, _START, _END, _COUNT, _REJECTED, _TIMING = range(7)
_SPARSE_GROUPS = 3


class Grouper:
    """Pulses in; rows of `cycles` out, and a verdict on each."""

    def __init__(self, timings: DecoderTimings) -> None:
        limits_s = timings.group_gap_s, timings.shortest_pulse_s, timings.longest_pulse_s
        protective_s = timings.protective_pulse_s, timings.protective_period_s
        self._limits_us = np.array(
            [microseconds(limit_s) for limit_s in (*limits_s, *protective_s)]
        )
        self._group = np.zeros(_TIMING + 2 * _MOST_PULSES - 1, np.int64)

    def process(self, pulses: Pulses, until_us: int) -> tuple[NDArray[np.void], Verdicts]:
        """The groups that have ended, given that no pulse yet to come starts before `until_us`."""
        cycles = np.empty(len(pulses) + 1, ROW_TYPES["cycles"])
        verdicts = np.empty((len(cycles), 3), np.int64)
        # An array that cannot be written is another type, for which the loop would compile again.
        pulses = pulses if pulses.flags.writeable else pulses.copy()
        count = _group(pulses, until_us, self._limits_us, self._group, cycles, verdicts)
        return cycles[:count], verdicts[:count]


@compiled
def _group(
    pulses: Pulses,
    until_us: int,
    limits_us: NDArray[np.int64],
    group: NDArray[np.int64],
    cycles: NDArray[np.void],
    verdicts: Verdicts,
) -> int:
    gap_us, shortest_us, longest_us = limits_us[0], limits_us[1], limits_us[2]
    done = 0
    for k in range(len(pulses) + 1):
        start_us = pulses[k, 0] if k < len(pulses) else until_us
        if group[_COUNT] and start_us - group[_END] >= gap_us:
            is_lone = group[_COUNT] == 1 and group[_TIMING] < limits_us[3]
            is_far = group[_START] - group[_LAST_START] > limits_us[4]
            group[_SPARSE] = (group[_SPARSE] + 1 if is_far else 1) if is_lone else 0
            group[_LAST_START] = group[_START]
            if group[_SPARSE] >= _SPARSE_GROUPS and group[_REJECTED] == _ACCEPTED:
                group[_REJECTED] = _PROTECTIVE
            _write(group, cycles[done])
            verdicts[done, 0], verdicts[done, 1] = group[_START], group[_END] + gap_us
            verdicts[done, 2] = group[_COUNT] if group[_REJECTED] == _ACCEPTED else 0
            group[_COUNT] = 0
            done += 1
        if k == len(pulses):
            break
        count, length_us = group[_COUNT], pulses[k, 1] - start_us
        if not count:
            group[_START], group[_REJECTED] = start_us, _ACCEPTED
        elif count < _MOST_PULSES:
            group[_TIMING + 2 * count - 1] = start_us - group[_END]
        if count >= _MOST_PULSES:
            group[_REJECTED] = _TOO_MANY
        else:
            group[_TIMING + 2 * count] = length_us
            if not shortest_us <= length_us <= longest_us:
                group[_REJECTED] = _SHORT_PULSE if length_us < shortest_us else _LONG_PULSE
        group[_END], group[_COUNT] = pulses[k, 1], count + 1
    return done


@compiled_part
def _write(group: NDArray[np.int64], row: np.void) -> None:
    count = group[_COUNT]
    row["start_us"], row["end_us"] = group[_START], group[_END]
    row["pulses"], row["rejected"] = count, group[_REJECTED]
    row["pulse1_s"] = group[_TIMING] * 1e-6
    row["gap1_s"] = group[_TIMING + 1] * 1e-6 if count > 1 else np.nan
    row["pulse2_s"] = group[_TIMING + 2] * 1e-6 if count > 1 else np.nan
    row["gap2_s"] = group[_TIMING + 3] * 1e-6 if count > 2 else np.nan
    row["pulse3_s"] = group[_TIMING + 4] * 1e-6 if count > 2 else np.nan
