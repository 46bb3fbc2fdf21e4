"""The decoder's second half: lights the cab signal from a verdict on each group.

    a code lights its aspect `light_after_s` into an unbroken run of its groups
    an aspect goes out `hold_s` after its last group, or when the run then under way breaks

It goes out to white, or to red from red-yellow. Khokhrin (2025) gives 5 to 6 s for a new aspect
and three damaged cycles for white. Like the slow relays of a real decoder, ours counts time.
"""

import numpy as np
from numpy.typing import NDArray

from cabsig.configs.compiled import compiled, compiled_part
from cabsig.configs.systems.alsn import NONE, RED_YELLOW, DecoderTimings
from cabsig.stages.events import FOREVER_US, RED, WHITE, Verdicts, microseconds

# The aspect, the time of the last verdict and of the last that confirmed the aspect, the groups
# since, and the run: its code, when it will light, and when it ends unless another group comes.
_ASPECT, _NOW, _CONFIRMED, _DAMAGED, _RUN_CODE, _RUN_LIGHTS, _RUN_ENDS = range(7)
# A joint cuts two groups, and the whole one after them may be overdue.
DAMAGED_GROUPS = 3

# From this time on, this aspect.
Change = tuple[int, int]


class Decoder:
    """Starts at white. `aspect` is an index into ASPECTS."""

    def __init__(self, timings: DecoderTimings) -> None:
        times_s = timings.light_after_s, timings.hold_s, timings.longest_cycle_s
        self._times_us = np.array([microseconds(time_s) for time_s in times_s])
        self._state = np.zeros(_RUN_ENDS + 1, np.int64)

    @property
    def aspect(self) -> int:
        return int(self._state[_ASPECT])

    def process(self, verdicts: Verdicts, until_us: int) -> list[Change]:
        """The changes before `until_us`, before which no verdict is yet to come."""
        changes = np.empty((2 * len(verdicts) + 2, 2), np.int64)
        count = _decode(verdicts, until_us, self._times_us, self._state, changes)
        return [(time_us, aspect) for time_us, aspect in changes[:count].tolist()]


@compiled
def _decode(
    verdicts: Verdicts,
    until_us: int,
    times_us: NDArray[np.int64],
    state: NDArray[np.int64],
    changes: NDArray[np.int64],
) -> int:
    light_after_us, hold_us, longest_us = times_us[0], times_us[1], times_us[2]
    count = 0
    for k in range(len(verdicts) + 1):
        now_us = verdicts[k, 1] if k < len(verdicts) else until_us
        while True:
            time_us, aspect = _next_change(state, hold_us)
            if time_us >= now_us:
                break
            changes[count, 0], changes[count, 1] = time_us, aspect
            count += 1
            state[_ASPECT], state[_CONFIRMED], state[_RUN_CODE] = aspect, state[_NOW], NONE
            state[_DAMAGED] = 0
        if k == len(verdicts):
            break
        code, state[_NOW] = verdicts[k, 2], now_us
        goes_on = code == state[_RUN_CODE] and now_us <= state[_RUN_ENDS]
        is_lit = state[_ASPECT] != WHITE and state[_ASPECT] != RED
        is_overdue = now_us > state[_CONFIRMED] + hold_us and state[_DAMAGED] >= DAMAGED_GROUPS
        if is_lit and is_overdue and not goes_on:
            state[_ASPECT] = _dark(state[_ASPECT])
            changes[count, 0], changes[count, 1] = now_us, state[_ASPECT]
            count += 1
        state[_DAMAGED] += 1
        if code != NONE and code == state[_ASPECT]:
            state[_CONFIRMED], state[_DAMAGED], code = now_us, 0, NONE
        if not goes_on:
            state[_RUN_LIGHTS] = max(now_us, verdicts[k, 0] + light_after_us)
        state[_RUN_CODE], state[_RUN_ENDS] = code, now_us + longest_us
    return count


@compiled_part
def _next_change(state: NDArray[np.int64], hold_us: int) -> tuple[int, int]:
    """What happens if no more groups come."""
    has_run = state[_RUN_CODE] != NONE
    if has_run and state[_RUN_LIGHTS] <= state[_RUN_ENDS]:
        return state[_RUN_LIGHTS], state[_RUN_CODE]
    if state[_ASPECT] == WHITE or state[_ASPECT] == RED:
        return FOREVER_US, state[_ASPECT]
    waits_us = state[_RUN_ENDS] if has_run else state[_NOW]
    return max(state[_CONFIRMED] + hold_us, waits_us), _dark(state[_ASPECT])


@compiled_part
def _dark(aspect: int) -> int:
    return RED if aspect == RED_YELLOW else WHITE
