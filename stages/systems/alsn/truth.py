"""Puts a truth file's pulses in the place of the reference's.

The codes are read off the truth by counting the pulses of each group. The carrier, the level and
the timing still come from the recording, as a truth file does not hold them.
"""

import numpy as np
from msgspec.structs import replace

from cabsig.configs.systems.alsn import GREEN, GROUP_GAP_S, NONE
from cabsig.stages.events import FOREVER_US, US_PER_S, US_PER_SAMPLE, Pulses
from cabsig.stages.stage import Samples
from cabsig.stages.systems.alsn.sent import Sent, Stretch
from cabsig.stages.systems.interfaces import Reference

# No code has a gap this long; the last gap of a code is taken to be `_LAST_GAP_US`.
_SILENCE_US, _LAST_GAP_US = 1_500_000, 800_000
_SAME_PERIOD = 0.08


class TrueReference:
    """A reference whose every answer the truth rewrites."""

    def __init__(self, reference: Reference, pulses: Pulses) -> None:
        self._reference, self._truth, self._sample_count = reference, Truth(pulses), 0

    def process(self, samples: Samples) -> Sent:
        self._sample_count += len(samples)
        return self._truth.process(self._reference.process(samples))

    def flush(self) -> Sent:
        return self._truth.process(self._reference.flush(), self._sample_count * US_PER_SAMPLE)


class Truth:
    """Rewrites what the reference found, part by part. Lost samples stay uncertain."""

    def __init__(self, pulses: Pulses) -> None:
        pulses = pulses.clip(min=0)
        self._pulses = pulses[pulses[:, 0] < pulses[:, 1]]
        self._given = 0
        starts_us, self._codes = _codes(self._pulses)
        self._bounds_us = np.array([*starts_us, FOREVER_US])

    def process(self, found: Sent, end_us: int = FOREVER_US) -> Sent:
        """`end_us` is the end of the recording, once that is known."""
        stretches = [piece for stretch in found.stretches for piece in self._rewrite(stretch)]
        first = self._given
        if stretches:
            self._given += int(np.searchsorted(self._pulses[first:, 0], stretches[-1].end_us))
        return Sent(stretches, self._pulses[first : self._given].clip(max=end_us))

    def _rewrite(self, stretch: Stretch) -> list[Stretch]:
        if stretch.lost:
            return [stretch]
        pieces: list[Stretch] = []
        index = int(np.searchsorted(self._bounds_us, stretch.start_us, "right")) - 1
        while self._bounds_us[index] < stretch.end_us:
            start_us, end_us = self._bounds_us[index : index + 2].tolist()
            pieces.append(
                replace(
                    stretch,
                    start_us=max(start_us, stretch.start_us),
                    end_us=min(end_us, stretch.end_us),
                    code=self._codes[index],
                    continues=start_us < stretch.start_us,
                    entry_level=None if pieces else stretch.entry_level,
                )
            )
            index += 1
        return pieces


def _codes(pulses: Pulses) -> tuple[list[int], list[int]]:
    """The start and the code of each section, from time 0."""
    gaps_us = np.append(FOREVER_US, pulses[1:, 0] - pulses[:-1, 1])[: len(pulses)]
    firsts = np.flatnonzero(gaps_us >= GROUP_GAP_S * US_PER_S)
    counts = np.diff(firsts, append=len(pulses))
    starts_us, ends_us = pulses[firsts, 0], pulses[firsts + counts - 1, 1]
    sections = [(0, NONE)]
    for run in np.split(np.arange(len(firsts)), np.flatnonzero(gaps_us[firsts] >= _SILENCE_US))[1:]:
        sections += _sections_of_run(starts_us[run].tolist(), counts[run].clip(max=GREEN).tolist())
        sections.append((int(ends_us[run[-1]]) + _LAST_GAP_US, NONE))
    if len(pulses) and pulses[0, 0] <= _LAST_GAP_US:
        sections[:2] = [(0, sections[1][1])]
    return [start_us for start_us, _ in sections], [code for _, code in sections]


def _sections_of_run(starts_us: list[int], counts: list[int]) -> list[tuple[int, int]]:
    """A transmitter repeats its group steadily; a joint may cut the first and the last."""
    sections = []
    first = 0
    while first < len(counts):
        whole = min(first + 1, len(counts) - 1)
        end = whole + 1
        while end < len(counts) and counts[end] <= counts[whole]:
            step_us = starts_us[end] - starts_us[end - 1]
            period_us = starts_us[whole + 1] - starts_us[whole]
            is_cut = counts[end] < counts[whole]
            is_new_code = is_cut and counts[end + 1 : end + 2] == [counts[end]]
            if abs(step_us - period_us) > _SAME_PERIOD * period_us or is_new_code:
                break
            end += 1
            if is_cut:
                break
        sections.append((starts_us[first], max(counts[first], counts[whole])))
        first = end
    return sections
