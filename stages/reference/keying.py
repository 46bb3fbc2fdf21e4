"""Turns a chain of cycles into the pulses that one transmitter sent."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from cabsig.stages.reference import edges, levels
from cabsig.stages.reference.cycles import Cycles
from cabsig.stages.reference.envelope import FRAME_RATE_HZ, Envelope, Frames, frames
from cabsig.stages.reference.levels import Values
from cabsig.stages.reference.pattern import cycle_windows, find_pattern

# How many cycles past a chain's ends its code is looked for: cut or drowned ones do not chain.
_REACH_CYCLES = 3
# The first estimate of the hum keeps this far from a group, whose length is not yet known.
_GROUP_SLACK = frames(0.1)
# A pulse this near its expected length was not cut.
_UNCUT = frames(0.05)
# An edge further from its place is an impulse's or a fade's, not the transmitter's.
_LEAST_TOLERANCE, _TOLERANCE_IN_JITTERS = 0.008 * FRAME_RATE_HZ, 4.5
# A cycle is placed by its own edges if two of them agree this well.
_AGREEMENT = 0.015 * FRAME_RATE_HZ
_FEWEST_PULSES = 3
_LEAST_SHARE_SEEN = 0.5
# Shares of the level around.
_SILENT, _WEAKER = 0.25, 0.8


@dataclass(frozen=True)
class Keying:
    """One transmitter's code within a window. Positions are frames of that window."""

    carrier: int
    pulses: Frames
    amplitudes: Values
    # Pulse, gap, and so on through one group.
    timing: Frames
    offset_hz: float
    # Where its pulses would lie had it gone on either way, these ones included.
    expected: Frames
    # The start and end of each span in which its pulses may be wrong.
    doubts: list[tuple[float, float]]
    # What the hum adds to each frame.
    hum: Envelope

    @property
    def code(self) -> int:
        return len(self.timing) // 2

    @property
    def start(self) -> float:
        return float(self.pulses[0, 0])

    @property
    def end(self) -> float:
        return float(self.pulses[-1, 1])

    @property
    def due_before(self) -> float:
        """Where the pulse before its first would have ended."""
        earlier = self.expected[self.expected[:, 0] < self.start - 1, 1]
        return min(float(earlier[-1]), self.start) if len(earlier) else self.start

    @property
    def due_after(self) -> float:
        """Where the pulse after its last would have started."""
        later = self.expected[self.expected[:, 1] > self.end + 1, 0]
        return max(float(later[0]), self.end) if len(later) else self.end

    def level_at(self, frame: float) -> float:
        return float(np.interp(frame, self.pulses[:, 0], self.amplitudes))


def fit_keying(
    envelope: Envelope, cycles: Cycles, numbers: NDArray[np.int64], group: int, first: int, end: int
) -> Keying | None:
    """The code that the chain belongs to, between the frames `first` and `end`.

    None if the cycles, laid on each other, show no clear code.
    """
    starts, period = _cycle_starts(cycles["start"], numbers)
    found = numbers + _REACH_CYCLES
    groups = starts[:, None] + (-_GROUP_SLACK, group + _GROUP_SLACK)
    roughly = levels.without_hum(envelope, groups, first, end)
    stacked = np.abs(roughly.take(cycle_windows(starts[found], period), mode="clip"))
    profile = levels.row_medians(stacked / cycles["amplitude"])
    pattern = find_pattern(profile, np.sort(profile))
    if not len(pattern):
        return None

    expected = (starts[:, None] + pattern).reshape(-1, 2)
    code = levels.without_hum(envelope, expected, first, end)
    magnitude = np.abs(code)
    amplitudes = levels.pulse_amplitudes(magnitude, expected)
    by_cycle = _level(amplitudes.reshape(len(starts), -1)[found], cycles["amplitude"])
    middles = starts[found] + (pattern[0] + pattern[-1]) / 2
    level = np.interp(np.arange(len(envelope)), middles, by_cycle)
    share = magnitude / level
    expected, timing = _settle_edges(edges.measure_edges(share, expected), starts, pattern, period)

    # Outward from a cycle of the chain, as its first and last may themselves be cut.
    inside = min(max(round(starts[found[len(found) // 2]] + pattern[0]), first), end - 1)
    low, earliest = edges.follow_code(code, share, expected, inside, first - 1)
    high, latest = edges.follow_code(code, share, expected, inside, end)
    kept = (expected[:, 1] > low + 1) & (expected[:, 0] < high - 1)
    pulses, amplitudes = expected[kept], amplitudes[kept]
    if len(pulses) < _FEWEST_PULSES:
        return None
    if low > pulses[0, 0] + _UNCUT:
        pulses[0, 0] = low
    if high < pulses[-1, 1] - _UNCUT:
        pulses[-1, 1] = high
    smooth = np.interp(pulses[:, 0], middles, by_cycle)
    seen = (amplitudes > edges.ON_LOW * smooth) & (amplitudes < edges.ON_HIGH * smooth)
    if np.count_nonzero(seen) < _LEAST_SHARE_SEEN * len(pulses):
        return None

    ends = (earliest, pulses[0, 0]), (pulses[-1, 1], latest)
    doubts = [span for span in ends if span[1] - span[0] > _UNCUT]
    for k in np.flatnonzero(edges.filled_gaps(roughly, level, pulses)):
        doubts.append((pulses[k, 0], pulses[k + 1, 1] + timing[-1]))
    if not seen.all():
        doubts += _possible_joints(pulses, amplitudes, smooth, seen, period)
    return Keying(
        int(cycles["carrier"][0]),
        pulses,
        np.where(seen, amplitudes, smooth),
        timing,
        levels.carrier_offset_hz(code, pulses[seen]),
        expected,
        doubts,
        envelope - code,
    )


def _possible_joints(
    pulses: Frames, amplitudes: Values, smooth: Values, seen: NDArray[np.bool_], period: float
) -> list[tuple[float, float]]:
    """The silences that may be a joint rather than a fade.

    The next transmitter can be in step by chance, but then the code comes back weaker. And less
    than a cycle beyond a silence is too little to show that it is the same code.
    """
    spans = []
    heard = np.flatnonzero(seen)
    for k in np.flatnonzero(np.diff(heard) > 1):
        last, next_ = heard[k], heard[k + 1]
        if (amplitudes > _SILENT * smooth)[last:next_].all():
            continue
        before, after = amplitudes[heard[: k + 1][-3:]], amplitudes[heard[k + 1 :][:3]]
        if pulses[last, 1] - pulses[0, 0] < period / 2:
            spans.append((pulses[0, 0], pulses[next_, 0]))
        elif pulses[-1, 1] - pulses[next_, 0] < period / 2:
            spans.append((pulses[last, 1], pulses[-1, 1]))
        elif after.max() < _WEAKER * before.max():
            spans.append((pulses[last, 0], pulses[next_, 1]))
    return spans


def _cycle_starts(found: NDArray[np.int64], numbers: NDArray[np.int64]) -> tuple[Frames, float]:
    """The start of every cycle, skipped ones and those in reach included, and the period."""
    centred = numbers - numbers.sum() / len(numbers)
    period = float(centred @ found / (centred @ centred))
    drift = levels.running_median(found - period * numbers, 3)
    every = np.arange(-_REACH_CYCLES, numbers[-1] + _REACH_CYCLES + 1)
    return period * every + np.interp(every, numbers, drift), period


def _level(pulse_amplitudes: Values, cycle_amplitudes: Values) -> Values:
    """Of each cycle. The template's own estimate stands in where most pulses are cut or faded."""
    level = np.maximum(levels.row_medians(pulse_amplitudes), cycle_amplitudes)
    # The ends stay as they are: the level may grow fast there.
    level[1:-1] = levels.running_median(level, 3)[1:-1]
    return level


def _settle_edges(
    measured: Frames, starts: Frames, pattern: Frames, period: float
) -> tuple[Frames, Frames]:
    """Every pulse, with what the other cycles say in place of edges not seen; and the timing."""
    measured = measured.reshape(len(starts), -1)
    own_starts = levels.row_medians(measured - pattern)
    refined = levels.row_medians((measured - own_starts[:, None]).T.copy())
    pattern = np.where(np.isnan(refined), pattern, refined)
    agreeing = np.abs(measured - own_starts[:, None] - pattern) < _AGREEMENT
    known = np.flatnonzero(agreeing.sum(axis=1) >= 2)
    if len(known) > 1:
        period = float(own_starts[known[-1]] - own_starts[known[0]]) / (known[-1] - known[0])
        every = np.arange(len(starts))
        starts = period * every + np.interp(every, known, own_starts[known] - period * known)
    expected = starts[:, None] + pattern
    misses = np.abs(measured - expected)
    jitter = levels.row_medians(misses.reshape(1, -1))[0]
    trusted = misses <= max(_LEAST_TOLERANCE, _TOLERANCE_IN_JITTERS * jitter)
    timing = np.diff(pattern, append=pattern[0] + period)
    return np.where(trusted, measured, expected).reshape(-1, 2), timing
