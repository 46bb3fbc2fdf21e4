"""Turns a chain of cycles into the pulses that one transmitter sent."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from cabsig.stages.reference import edges, levels
from cabsig.stages.reference.cycles import Cycles
from cabsig.stages.reference.envelope import Envelope, Frames, frames
from cabsig.stages.reference.levels import Values
from cabsig.stages.reference.pattern import cycle_windows, find_pattern

# How many cycles past a chain's ends its code is looked for: cut or drowned ones do not chain.
_REACH_CYCLES = 3
# The first estimate of the hum keeps this far from a group, whose length is not yet known.
_GROUP_SLACK = frames(0.1)
# A pulse this near its expected length was not cut.
_UNCUT = frames(0.05)
_FEWEST_PULSES = 3
_LEAST_SHARE_SEEN = 0.5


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
    # How early it may have begun, and how late ended.
    possible: tuple[float, float]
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
    magnitude = np.abs(levels.without_hum(envelope, groups, first, end))
    stacked = magnitude.take(cycle_windows(starts[found], period), mode="clip")
    profile = levels.row_medians(stacked / cycles["amplitude"])
    pattern = find_pattern(profile, np.sort(profile))
    if not len(pattern):
        return None

    expected = (starts[:, None] + pattern).reshape(-1, 2)
    code = levels.without_hum(envelope, expected, first, end)
    magnitude = np.abs(code)
    amplitudes = levels.pulse_amplitudes(magnitude, expected)
    level = _level(amplitudes.reshape(len(starts), -1)[found], cycles["amplitude"])
    middles = starts[found] + (pattern[0] + pattern[-1]) / 2
    share = magnitude / np.interp(np.arange(len(envelope)), middles, level)
    expected, timing = _settle_edges(edges.measure_edges(share, expected), starts, pattern, period)

    # Outward from a cycle of the chain, as its first and last may themselves be cut.
    inside = round(starts[found[len(found) // 2]] + pattern[0])
    inside = min(max(inside, first), end - 1)
    low, earliest = edges.follow_code(code, share, expected, inside, first - 1)
    high, latest = edges.follow_code(code, share, expected, inside, end)
    kept = (expected[:, 1] > low + 1) & (expected[:, 0] < high - 1)
    pulses = expected[kept]
    if len(pulses) < _FEWEST_PULSES:
        return None
    if low > pulses[0, 0] + _UNCUT:
        pulses[0, 0] = low
    if high < pulses[-1, 1] - _UNCUT:
        pulses[-1, 1] = high
    smooth = np.interp(pulses[:, 0], middles, level)
    seen = (amplitudes[kept] > edges.ON_LOW * smooth) & (amplitudes[kept] < edges.ON_HIGH * smooth)
    if np.count_nonzero(seen) < _LEAST_SHARE_SEEN * len(pulses):
        return None
    return Keying(
        int(cycles["carrier"][0]),
        pulses,
        np.where(seen, amplitudes[kept], smooth),
        timing,
        levels.carrier_offset_hz(code, pulses[seen]),
        expected,
        (earliest, latest),
        envelope - code,
    )


def _cycle_starts(found: NDArray[np.int64], numbers: NDArray[np.int64]) -> tuple[Frames, float]:
    """The start of every cycle, skipped ones and those in reach included, and the period."""
    centred = numbers - numbers.sum() / len(numbers)
    period = float(centred @ found / (centred @ centred))
    drift = levels.running_median(found - period * numbers, 1)
    every = np.arange(-_REACH_CYCLES, numbers[-1] + _REACH_CYCLES + 1)
    return period * every + np.interp(every, numbers, drift), period


def _level(pulse_amplitudes: Values, cycle_amplitudes: Values) -> Values:
    """Of each cycle. The template's own estimate stands in where most pulses are cut or faded."""
    level = np.maximum(levels.row_medians(pulse_amplitudes), cycle_amplitudes)
    return levels.running_median(level, 1)


def _settle_edges(
    measured: Frames, starts: Frames, pattern: Frames, period: float
) -> tuple[Frames, Frames]:
    """Every pulse, with what the other cycles say in place of edges not seen; and the timing."""
    measured = measured.reshape(len(starts), -1)
    shifts = levels.row_medians(measured - starts[:, None] - pattern)
    known = np.flatnonzero(~np.isnan(shifts))
    if len(known) > 1:
        own_starts = starts + shifts
        refined = levels.row_medians((measured - own_starts[:, None]).T.copy())
        pattern = np.where(np.isnan(refined), pattern, refined)
        period = float(own_starts[known[-1]] - own_starts[known[0]]) / (known[-1] - known[0])
        every = np.arange(len(starts))
        drift = levels.running_median(own_starts[known] - period * known, 2)
        starts = period * every + np.interp(every, known, drift)
    expected = starts[:, None] + pattern
    # An edge far from its place is an impulse's or a fade's, not the transmitter's.
    trusted = np.abs(measured - expected) < 1.25
    timing = np.diff(pattern, append=pattern[0] + period)
    return np.where(trusted, measured, expected).reshape(-1, 2), timing
