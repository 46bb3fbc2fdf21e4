"""How well each code explains a window, at its best timing, amplitude, phase and frequency.

    y = a · s + slow + noise                   s is 1 in a pulse and 0 in a gap
    R = Σ w|y|² − 2 Re a* Σ w·y·s + |a|² Σ w·s²
    −ln p = (N − K) · ln R⊥ / (N − K)  +  K · ln (R − R⊥) / K  +  Σ (a length's change)² / 2σ²

R is equation 18 of Ananieva and Davidenko (2015): a correlation sum against an energy. R⊥ is the
same without the K slow shapes. The logarithms come from not knowing the power of either part of
the interference; they, the weights and the search are ours.
"""

import math
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from cabsig.configs.compiled import compiled_unordered
from cabsig.configs.systems.alsn import GREEN, Transmitter
from cabsig.stages.receiver.deciders.frames import Phasors, Weights
from cabsig.stages.receiver.deciders.pulse_height import weakest_pulse
from cabsig.stages.receiver.deciders.running_sums import (
    COLUMNS,
    FAST,
    OFFSETS,
    SHAPES,
    WEIGHT,
    WHOLE,
    RunningSums,
    Table,
)
from cabsig.stages.receiver.deciders.templates import CODE, EDGES, END, Template, templates_of

# In frames: the least, the most and σ of each length.
_PULSE, _INNER_GAP, _LAST_GAP = (6, 36, 2.5), (3, 12, 2.0), (18, 90, 4.0)
_WORTH_MOVING = 0.2
# No template is exact, so a share of the window's energy is always taken as unexplained.
_MISFIT = 0.05
# Keeps a template that the weights leave nothing of from fitting anything.
_LEAST_ENERGY = 0.05
# A code of amplitude 1 that is on for a share d of the time has the variance d · (1 − d).
_LEAST_VARIANCE = 0.15


class Fit(NamedTuple):
    """For each window. The first two have a column for each code, and `none` has zeros."""

    log_likelihoods: NDArray[np.float64]
    amplitudes: NDArray[np.float64]  # Of the whole fit, or of its weakest pulse if less.
    independent_frames: NDArray[np.float64]


class CycleFitter:
    """Tries every transmitter's codes, at several tempos and every phase of the cycle."""

    def __init__(self, frames: int, transmitters: Iterable[Transmitter]) -> None:
        known_s = (tuple(t) for each in transmitters for t in each.timings_s().values())
        self._templates = templates_of(tuple(known_s), frames)
        self._sums = RunningSums(frames)

    def fit(self, phasors: Phasors, weights: Weights, level: float) -> Fit:
        """A window that varies too little to hold a code of amplitude `level` gets zeros."""
        costs, amplitudes = np.zeros((2, len(phasors), GREEN + 1))
        sums, counts = self._sums, np.zeros(len(phasors))
        for k in np.flatnonzero(_variance(phasors, weights) >= _LEAST_VARIANCE * level**2):
            sums.load(phasors[k], weights[k])
            counts[k] = sums.table[-1, WEIGHT] / 2  # Frames overlap by half.
            # What is mostly spoilt must not be decided by its slow part.
            slow = min(sums.shape_count, counts[k] / 4)
            window = sums.table, sums.energies, counts[k] - slow, float(slow)
            _search(window, sums.centred, self._templates, costs[k], amplitudes[k])
        return Fit(costs[:, :1] - costs, amplitudes, counts)


def _variance(phasors: Phasors, weights: Weights) -> NDArray[np.float64]:
    shares = weights / weights.sum(axis=1, keepdims=True, dtype=np.float64)
    keyed = phasors - (shares * phasors).sum(axis=1, keepdims=True)
    return np.asarray((shares * (keyed.real**2 + keyed.imag**2)).sum(axis=1))


# The running sums, the energies, N − K and K.
_Window = tuple[Table, Table, float, float]


@compiled_unordered
def _search(
    window: _Window,
    centred: Table,
    templates: Template,
    costs: NDArray[np.float64],
    amplitudes: NDArray[np.float64],
) -> None:
    """Each code starts from its best template without the slow part, with it, and without the
    mean. The first is blind to hum but needs the edges nearly right; the others do not."""
    table, energies, fast, slow = window
    unexplained = energies[0]
    for m in range(OFFSETS):
        unexplained = min(unexplained, energies[m])
    floor = _MISFIT * unexplained + 1e-12
    costs[0] = _cost(unexplained, energies[OFFSETS], floor, fast, slow)
    total, found = np.empty(COLUMNS + OFFSETS, np.float32), np.empty((2, 4))
    starts, least = np.empty(3, np.int64), np.empty(3)
    for code in range(1, GREEN + 1):
        costs[code] = np.inf
        for way in range(3):
            starts[way], least[way] = 0, np.inf
        for row in range(len(templates)):
            if templates[row, CODE] == code:
                way = 1 + row % 2  # Every other phase is enough for these two.
                _correlate(table if way == 1 else centred, energies, templates, row, total, found)
                if found[0, 0] < least[0]:
                    starts[0], least[0] = row, found[0, 0]
                if found[1, 1] < least[way]:
                    starts[way], least[way] = row, found[1, 1]
        for way in range(3):
            row = starts[way]
            # Neighbouring phases of one timing would end up alike.
            if way == 0 or min(abs(row - starts[0]), abs(row - starts[way - 1])) > 1:
                cost, amplitude = _refine(window, floor, templates[row : row + 1], total, found)
                if cost < costs[code]:
                    costs[code], amplitudes[code] = cost, amplitude


@compiled_unordered
def _refine(
    window: _Window, floor: float, start: Template, total: Table, found: NDArray[np.float64]
) -> tuple[float, float]:
    """For as long as it pays, moves by a frame an edge, or all up to it, or all from it on."""
    table, energies, fast, slow = window
    edges, end = start.copy(), start[0, END]
    cost, amplitude, offset = np.inf, 0.0, 0
    move, unpaid = -1, 0  # The first move is none.
    while unpaid < 6 * (end - EDGES):
        edge, kind = EDGES + move // 6 % (end - EDGES), move // 2 % 3
        first, last = EDGES if kind == 1 else edge, end - 1 if kind == 2 else edge
        shift = (move % 2 * 2 - 1) * (move >= 0)
        for k in range(first, last + 1):
            edges[0, k] += shift
        price, has_paid = _price(edges, start), False
        if price < np.inf:
            _correlate(table, energies, edges, 0, total, found)
            for way in range(2):
                trial = price + _cost(found[way, 0], found[way, 1], floor, fast, slow)
                if trial < cost - _WORTH_MOVING:
                    cost, amplitude, has_paid = trial, math.sqrt(found[way, 2]), True
                    offset = int(found[way, 3])
        for k in range(first, last + 1):
            edges[0, k] -= 0 if has_paid else shift
        move, unpaid = (max(move, 0), 0) if has_paid else (move + 1, unpaid + 1)
    weakest = weakest_pulse(table, edges[0, EDGES:end], start[0, CODE], offset)
    return cost, min(amplitude, weakest)


@compiled_unordered
def _price(edges: Template, start: Template) -> float:
    """Infinite for what no transmitter sends."""
    price = 0.0
    for k in range(EDGES + 1, edges[0, END]):
        length, usual = edges[0, k] - edges[0, k - 1], start[0, k] - start[0, k - 1]
        least, most, sigma = _INNER_GAP if usual <= _INNER_GAP[1] else _LAST_GAP
        if (k - EDGES) % 2:
            least, most, sigma = _PULSE
        if not min(least, usual) <= length <= max(most, usual):
            return np.inf
        price += (length - usual) ** 2 / (2 * sigma**2)
    return price


@compiled_unordered
def _cost(fast_left: float, all_left: float, floor: float, fast: float, slow: float) -> float:
    """−ln p, from R⊥ and R. The slow part holds at least as much noise as the rest."""
    noise = (max(fast_left, 0.0) + floor) / fast
    return fast * math.log(noise) + slow * math.log(max((all_left - fast_left) / slow, noise))


@compiled_unordered
def _correlate(
    table: Table,
    energies: Table,
    templates: Template,
    row: int,
    total: Table,
    found: NDArray[np.float64],
) -> None:
    """`found` gets R⊥, R, |a|² and the column of Ω: at the least R⊥, then at the least R."""
    for m in range(COLUMNS):
        total[m] = 0
    for k in range(EDGES, templates[row, END], 2):
        on = min(max(templates[row, k], 0), len(table) - 1)
        off = min(max(templates[row, k + 1], 0), len(table) - 1)
        for m in range(COLUMNS):
            total[m] += table[off, m] - table[on, m]
    fast_energy = whole_energy = total[WEIGHT]
    for m in range(SHAPES, WEIGHT):
        fast_energy -= total[m] * total[m]
    for way in range(2):
        column = WHOLE if way else FAST
        inverse = np.float32(1 / (max(whole_energy if way else fast_energy, 0) + _LEAST_ENERGY))
        for m in range(OFFSETS):  # Fixed places, or it would not be vectorised.
            if way:
                real, imag, energy = total[WHOLE + m], total[WHOLE + OFFSETS + m], np.float32(0)
            else:
                real, imag, energy = total[FAST + m], total[FAST + OFFSETS + m], energies[m]
            total[COLUMNS + m] = energy - (real * real + imag * imag) * inverse
        best, least = 0, total[COLUMNS]
        for m in range(OFFSETS):
            best = m if total[COLUMNS + m] < least else best
            least = min(least, total[COLUMNS + m])
        real, imag = total[column + best] * inverse, total[column + OFFSETS + best] * inverse
        power = found[way, 2] = real * real + imag * imag
        found[way, 3] = best
        fast_sum = real * total[FAST + best] + imag * total[FAST + OFFSETS + best]
        whole_sum = real * total[WHOLE + best] + imag * total[WHOLE + OFFSETS + best]
        found[way, 0] = energies[best] - 2 * fast_sum + power * fast_energy
        found[way, 1] = energies[OFFSETS] - 2 * whole_sum + power * whole_energy
