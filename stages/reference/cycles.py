"""Finds the places where a group of pulses may start.

    fit = (Σₚ |Σ (z − h)|)² / (N_on · Σ |z − h|²)

is the share of the envelope's energy that a template explains, from 0 to 1. h is the hum: a line
through the long gaps before and after the group. The pulses are summed in short pieces p that
share an amplitude but not a phase, so the fit ignores level, phase, hum and a carrier offset.
"""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from cabsig.configs.alsn import AlsnConfig
from cabsig.configs.compiled import compiled
from cabsig.stages.reference.envelope import FRAME_RATE_HZ, Envelope, frames

CYCLE = np.dtype(
    [("start", "i8"), ("carrier", "i8"), ("template", "i8"), ("fit", "f8"), ("amplitude", "f8")]
)
Cycles = NDArray[np.void]

# Noise alone seldom fits better than this.
CHANCE_FIT = 0.3
# How much of each long gap is looked at, and how much of that, next to the group, may be wrong.
_GAP, _SLACK = frames(0.36), frames(0.08)
# A carrier 1 Hz off loses 7 % over a piece this long.
_LONGEST_PIECE_S = 0.2
# A cycle is the best fit within this distance.
_PEAK = frames(0.1)
# The frames before a start that are needed to judge it.
FRAMES_BEFORE = _GAP + _PEAK
# Some transmitters send red-yellow once a cycle; this finds them although no table lists them.
_LONE_PULSE_S = (0.42, 1.31)


@dataclass(frozen=True)
class Templates:
    """The timing table in frames. It only has to find the cycles: their timing is measured."""

    # For each template, the start and end of each piece; empty pieces pad the rows.
    pieces: NDArray[np.int64]
    group_frames: NDArray[np.int64]
    period_frames: NDArray[np.float64]

    @property
    def frames_after(self) -> int:
        """The frames after a start that are needed to judge it."""
        return int(self.group_frames.max()) + _GAP + _PEAK


def build_templates(config: AlsnConfig) -> Templates:
    """A template for each timing in the table."""
    timings_s = [t for sender in config.transmitters.values() for t in sender.timings_s().values()]
    timings_s = list(dict.fromkeys([*timings_s, _LONE_PULSE_S]))
    rows = [_pieces(timing_s) for timing_s in timings_s]
    longest = max(map(len, rows))
    return Templates(
        np.array([row + [(0, 0)] * (longest - len(row)) for row in rows], np.int64),
        np.array([row[-1][1] for row in rows], np.int64),
        np.array([sum(timing_s) * FRAME_RATE_HZ for timing_s in timings_s]),
    )


def find_cycles(envelopes: Envelope, templates: Templates) -> Cycles:
    """By start. No start is tried in the first `FRAMES_BEFORE` or the last `frames_after`."""
    starts = envelopes.shape[1] - FRAMES_BEFORE - templates.frames_after + 2 * _PEAK
    fits, amplitudes = _fit_all(envelopes, templates.pieces, templates.group_frames, starts)
    cycles = np.empty(fits.size // _PEAK + 1, CYCLE)
    return cycles[: _pick_peaks(fits, amplitudes, cycles)]


def _pieces(timing_s: tuple[float, ...]) -> list[tuple[int, int]]:
    pieces: list[tuple[int, int]] = []
    for start_s, end_s in np.cumsum([0, *timing_s[:-1]]).reshape(-1, 2):
        count = int(np.ceil((end_s - start_s) / _LONGEST_PIECE_S - 0.25))
        pieces += pairwise(map(frames, np.linspace(start_s, end_s, count + 1)))
    return pieces


@compiled
def _fit_all(
    envelopes: Envelope, pieces: NDArray[np.int64], group_frames: NDArray[np.int64], starts: int
) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    fits = np.empty((len(pieces), len(envelopes), starts))
    amplitudes = np.empty_like(fits)
    sums = np.zeros((5, envelopes.shape[1] + 1))
    for carrier in range(len(envelopes)):
        for n in range(envelopes.shape[1]):
            x, y = np.float64(envelopes[carrier, n].real), np.float64(envelopes[carrier, n].imag)
            for row, term in enumerate((x, y, n * x, n * y, x * x + y * y)):
                sums[row, n + 1] = sums[row, n] + term
        for t in range(len(pieces)):
            _fit(sums, pieces[t], group_frames[t], fits[t, carrier], amplitudes[t, carrier])
    return fits, amplitudes


@compiled
def _fit(
    sums: NDArray[np.float64],
    pieces: NDArray[np.int64],
    group: int,
    fit: NDArray[np.float64],
    amplitude: NDArray[np.float64],
) -> None:
    """Index s is the span of frames s … s + length, with the group _GAP frames into it."""
    count, length, side = len(fit), group + 2 * _GAP, _GAP - _SLACK
    middle, spread = (length - 1) / 2, length * (length**2 - 1) / 12
    # The hum is `level` in the middle of the span and changes by `slope` a frame.
    levels, slopes = np.empty((2, count)), np.empty((2, count))
    first, last = sums[4], sums[4, length:]
    energy, floor = np.empty(count), 1e-12 * sums[4, -1] + 1e-100
    for s in range(count):
        energy[s] = last[s] - first[s] + floor
    for axis in range(2):
        level, slope = levels[axis], slopes[axis]
        first, last = sums[axis], sums[axis, length:]
        inner_first, inner_last = sums[axis, side:], sums[axis, length - side :]
        for s in range(count):
            before, after = inner_first[s] - first[s], last[s] - inner_last[s]
            level[s] = (before + after) * (0.5 / side)
            slope[s] = (after - before) * (1 / (side * (length - side)))
        first_moment, last_moment = sums[2 + axis], sums[2 + axis, length:]
        for s in range(count):
            total = last[s] - first[s]
            moment = last_moment[s] - first_moment[s] - (s + middle) * total
            energy[s] += level[s] * (length * level[s] - 2 * total)
            energy[s] += slope[s] * (spread * slope[s] - 2 * moment)

    amplitude[:] = 0
    on = 0
    for piece in range(len(pieces)):
        start, end = pieces[piece, 0] + _GAP, pieces[piece, 1] + _GAP
        if start == end:
            break
        size, place = end - start, (start + end - 1) / 2 - middle
        on += size
        x0, x1, y0, y1 = sums[0, start:], sums[0, end:], sums[1, start:], sums[1, end:]
        for s in range(count):
            x = x1[s] - x0[s] - size * (levels[0, s] + place * slopes[0, s])
            y = y1[s] - y0[s] - size * (levels[1, s] + place * slopes[1, s])
            amplitude[s] += np.sqrt(x * x + y * y)
    for s in range(count):
        amplitude[s] *= 1 / on
        fit[s] = amplitude[s] * amplitude[s] * on / max(energy[s], floor)


@compiled
def _pick_peaks(fits: NDArray[np.float64], amplitudes: NDArray[np.float64], out: Cycles) -> int:
    found = 0
    templates, carriers, starts = fits.shape
    for s in range(_PEAK, starts - _PEAK):
        for t in range(templates):
            for carrier in range(carriers):
                fit = fits[t, carrier, s]
                if fit <= CHANCE_FIT:
                    continue
                is_peak = True
                for d in range(1, _PEAK + 1):
                    if fits[t, carrier, s - d] >= fit or fits[t, carrier, s + d] > fit:
                        is_peak = False
                        break
                if not is_peak:
                    continue
                # A code's harmonics are keyed just like it, so the strongest carrier is the one.
                amplitude = strongest = amplitudes[t, carrier, s]
                for other in range(carriers):
                    if fits[t, other, s] > fit / 2:
                        strongest = max(strongest, amplitudes[t, other, s])
                if amplitude == strongest:
                    cycle = out[found]
                    cycle["start"], cycle["carrier"], cycle["template"] = s + _GAP, carrier, t
                    cycle["fit"], cycle["amplitude"] = min(fit, 1.0), amplitude
                    found += 1
    return found
