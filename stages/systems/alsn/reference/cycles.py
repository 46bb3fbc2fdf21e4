"""Finds the places where a group of pulses may start.

    fit = (Σₚ |Σ (z − h)|)² / (N_on · Σ |z − h|²)

is the share of the envelope's energy that a template explains, from 0 to 1. h is the hum: a line
through the long gaps before and after the group. The pulses are summed in short pieces p that
share an amplitude but not a phase, so the fit ignores level, phase, hum and a carrier offset.
"""

import numpy as np
from numpy.typing import NDArray

from cabsig.configs.compiled import compiled, compiled_part
from cabsig.stages.systems.alsn.reference.arithmetic import Values, power
from cabsig.stages.systems.alsn.reference.constants import Packed
from cabsig.stages.systems.alsn.reference.envelope import Envelope, Mask, frames
from cabsig.stages.systems.alsn.reference.records import CYCLE, Records

# These only save time. A fit so far under a sure one of the same frames is dropped,
_SURE_FIT, _OUTDONE_BY = 0.88, 0.35
# and a carrier that has a clear fit this often is the only one searched.
_CLEAR_FIT, _LONGEST_CLEAR_STEP = 0.8, frames(2.0)
# How much of each long gap is looked at, and how much of that, next to the group, may be wrong.
_GAP, _SLACK = frames(0.36), frames(0.08)
# A cycle is the best fit within this distance.
_PEAK = frames(0.1)
# The frames before a start that are needed to judge it.
FRAMES_BEFORE = _GAP + _PEAK


@compiled
def slide_cycles(
    cycles: Records,
    envelopes: Envelope,
    pieces: NDArray[np.int64],
    groups: NDArray[np.int64],
    twins: NDArray[np.int64],
    hop: int,
    constants: Packed,
) -> Records:
    """The window's cycles by start, once its envelopes have moved on by `hop` frames."""
    tuned = constants[0]
    longest_group = 0
    for group in groups:
        longest_group = max(longest_group, group)
    first = envelopes.shape[1] - hop - FRAMES_BEFORE - (longest_group + _GAP + _PEAK)
    shape = len(envelopes), len(pieces), hop + 2 * _PEAK
    fits, amplitudes = np.empty(shape), np.empty(shape)
    searched = np.zeros(len(envelopes), np.bool_)
    liveliest = _liveliest(envelopes, first)
    for turn in range(len(envelopes)):
        carrier = (liveliest + turn) % len(envelopes)
        sums = _running_sums(envelopes[carrier, first:])
        for t in range(len(groups)):
            if twins[t] == t:
                _fit(sums, pieces[t], groups[t], fits[carrier, t], amplitudes[carrier, t])
                continue
            for s in range(shape[2]):
                fits[carrier, t, s] = fits[carrier, twins[t], s]
                amplitudes[carrier, t, s] = amplitudes[carrier, twins[t], s]
        searched[carrier] = True
        # Where the strongest keying is a clear code throughout, no other carrier could win.
        if turn == 0 and _is_clear_throughout(fits[carrier]):
            break

    out = np.empty(len(cycles) + fits.size // _PEAK + 1, CYCLE)
    kept = 0
    for cycle in cycles:
        if cycle["start"] - hop >= FRAMES_BEFORE:
            out[kept] = cycle
            out[kept]["start"] -= hop
            kept += 1
    count = kept + _pick_peaks(fits, amplitudes, searched, first, tuned.chance_fit, out[kept:])
    return _without_outdone(out[:count], groups, envelopes.shape[1])


@compiled_part
def _without_outdone(cycles: Records, group_frames: NDArray[np.int64], length: int) -> Records:
    """Most cycles are poor fits to a group that another explains. They only slow the chains."""
    least_fit = np.zeros(length)
    for cycle in cycles:
        if cycle["fit"] > _SURE_FIT:
            covered = least_fit[cycle["start"] : cycle["start"] + group_frames[cycle["template"]]]
            for n in range(len(covered)):
                covered[n] = max(covered[n], cycle["fit"] - _OUTDONE_BY)
    kept = 0
    for k in range(len(cycles)):
        start, last = cycles[k]["start"], group_frames[cycles[k]["template"]] - 1
        least = max(least_fit[start], max(least_fit[start + last // 2], least_fit[start + last]))
        cycles[kept] = cycles[k]
        kept += cycles[k]["fit"] >= least
    return cycles[:kept]


@compiled_part
def _liveliest(envelopes: Envelope, first: int) -> int:
    """The carrier whose envelope changes most from that frame on."""
    liveliest, most = 0, 0.0
    for carrier in range(len(envelopes)):
        change = 0.0
        for n in range(first + _PEAK, envelopes.shape[1], _PEAK):
            change += power(envelopes[carrier, n] - envelopes[carrier, n - _PEAK])
        if change > most:
            liveliest, most = carrier, change
    return liveliest


@compiled_part
def _is_clear_throughout(fits: Values) -> bool:
    clear_at = 0
    for s in range(fits.shape[1]):
        for t in range(len(fits)):
            clear_at = s if fits[t, s] > _CLEAR_FIT else clear_at
        if s - clear_at > _LONGEST_CLEAR_STEP:
            return False
    return True


@compiled_part
def _running_sums(envelope: Envelope) -> Values:
    """Rows: of x, y, n·x, n·y and |z|², before each frame."""
    sums = np.zeros((5, len(envelope) + 1))
    of_x = of_y = of_nx = of_ny = of_power = 0.0
    for n in range(len(envelope)):
        x, y = np.float64(envelope[n].real), np.float64(envelope[n].imag)
        of_x, of_y, of_nx, of_ny = of_x + x, of_y + y, of_nx + n * x, of_ny + n * y
        of_power += x * x + y * y
        sums[0, n + 1], sums[1, n + 1], sums[2, n + 1], sums[3, n + 1] = of_x, of_y, of_nx, of_ny
        sums[4, n + 1] = of_power
    return sums


@compiled_part
def _fit(
    sums: Values,
    pieces: NDArray[np.int64],
    group: int,
    fit: Values,
    amplitude: Values,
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


@compiled_part
def _pick_peaks(
    fits: Values, amplitudes: Values, searched: Mask, first: int, least: float, out: Records
) -> int:
    carriers, templates, starts = fits.shape
    is_peak = np.zeros(fits.shape, np.bool_)
    any_peak = np.zeros(starts, np.bool_)
    for carrier in range(carriers):
        for t in range(templates if searched[carrier] else 0):
            _mark_peaks(fits[carrier, t], least, is_peak[carrier, t, _PEAK:], any_peak[_PEAK:])
    found = 0
    for s in range(starts):
        for t in range(templates if any_peak[s] else 0):
            for carrier in range(carriers):
                if not is_peak[carrier, t, s]:
                    continue
                # A code's harmonics are keyed just like it, so the strongest carrier is the one.
                fit, amplitude = fits[carrier, t, s], amplitudes[carrier, t, s]
                strongest = amplitude
                for other in range(carriers):
                    if searched[other] and fits[other, t, s] > fit / 2:
                        strongest = max(strongest, amplitudes[other, t, s])
                if amplitude == strongest:
                    cycle = out[found]
                    cycle["start"], cycle["carrier"] = first + s + _GAP, carrier
                    cycle["template"], cycle["fit"] = t, min(fit, 1.0)
                    cycle["amplitude"] = amplitude
                    found += 1
    return found


@compiled_part
def _mark_peaks(fit: Values, least: float, is_peak: Mask, any_peak: Mask) -> None:
    """Index s of the masks is index s + _PEAK of the fits."""
    for s in range(len(fit) - 2 * _PEAK):
        before, after = least, 0.0
        for d in range(_PEAK):
            before = max(before, fit[np.uint64(s + d)])
            after = max(after, fit[np.uint64(s + d + _PEAK + 1)])
        here = fit[np.uint64(s + _PEAK)]
        is_peak[s] = (here > before) & (here >= after)
        any_peak[s] |= is_peak[s]
