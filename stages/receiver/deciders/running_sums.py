"""Running sums over a window's frames, from which a sum over any pulse is one subtraction.

    y = z · exp(−jΩt) for each carrier offset Ω        y⊥ = y less its slow part

The slow part is a weighted least-squares fit of Slepian's sequences, the few shapes that make up
anything within `_SLOW_HZ` of the code's frequency: hum, or a power line's swell.
"""

import math

import numpy as np
from numpy.typing import NDArray

from cabsig.configs.compiled import compiled_unordered
from cabsig.stages.receiver.deciders.frames import FRAME_STEP_S, Phasors, Weights

Table = NDArray[np.float32]

# Fixed sizes, for the sake of SIMD. The offsets are centred on 0.
OFFSETS, _OFFSET_STEP_HZ = 32, 0.125
_SLOW_HZ, _MOST_SHAPES = 1.3, 15
# Where each kind of column begins: Re and Im of w·y⊥, the same of w·y, w times each shape, and w.
FAST, WHOLE, SHAPES = 0, 2 * OFFSETS, 4 * OFFSETS
WEIGHT = SHAPES + _MOST_SHAPES
COLUMNS = WEIGHT + 1


class RunningSums:
    """Holds one window at a time. `energies` has Σ w|y⊥|² at each offset, and then Σ w|y|².

    `centred` is `table` with z less its mean in place of z, which no steady hum can change.
    """

    def __init__(self, frames: int) -> None:
        time_s = np.arange(frames) * FRAME_STEP_S
        angles = 2 * np.pi * np.outer(time_s, np.arange(OFFSETS) - OFFSETS // 2) * _OFFSET_STEP_HZ
        self._turns = np.hstack((np.cos(angles), np.sin(angles))).astype(np.float32)
        self.shape_count = math.ceil(2 * _SLOW_HZ * time_s[-1]) + 3
        shapes = np.linalg.eigh(np.sinc(2 * _SLOW_HZ * (time_s - time_s[:, None])))[1].T
        self._shapes = shapes[::-1][: self.shape_count].copy()
        self.table, self.centred = np.zeros((2, frames + 1, COLUMNS), np.float32)
        self.energies = np.empty(OFFSETS + 1, np.float32)

    def load(self, phasors: Phasors, weights: Weights) -> None:
        _fill(phasors, weights, self._turns, self._shapes, self.table, self.energies)
        self.centred[:] = self.table
        _centre(weights, self._turns, self.centred)


@compiled_unordered
def _centre(weights: Weights, turns: Table, table: Table) -> None:
    unturned, trust = WHOLE + OFFSETS // 2, table[-1, WEIGHT]
    real, imag = table[-1, unturned] / trust, table[-1, unturned + OFFSETS] / trust
    mean = np.zeros(2 * OFFSETS, np.float32)
    for n in range(len(weights)):
        for m in range(OFFSETS):
            mean[m] += weights[n] * (real * turns[n, m] + imag * turns[n, OFFSETS + m])
            mean[OFFSETS + m] += weights[n] * (imag * turns[n, m] - real * turns[n, OFFSETS + m])
        for m in range(2 * OFFSETS):
            table[n + 1, WHOLE + m] -= mean[m]


@compiled_unordered
def _fill(
    phasors: Phasors,
    weights: Weights,
    turns: Table,
    shapes: NDArray[np.float64],
    table: Table,
    energies: Table,
) -> None:
    frames, width = len(phasors), 2 * OFFSETS
    left = np.empty((frames, width), np.float32)
    for m in range(OFFSETS + 1):
        energies[m] = 0
    for n in range(frames):
        real, imag, weight = phasors[n].real, phasors[n].imag, weights[n]
        energies[OFFSETS] += weight * (real * real + imag * imag)
        table[n + 1, WEIGHT] = table[n, WEIGHT] + weight
        for m in range(OFFSETS):
            left[n, m] = real * turns[n, m] + imag * turns[n, OFFSETS + m]
            left[n, OFFSETS + m] = imag * turns[n, m] - real * turns[n, OFFSETS + m]
        for m in range(width):
            table[n + 1, WHOLE + m] = table[n, WHOLE + m] + weight * left[n, m]
    basis, share = shapes.copy(), np.empty(width, np.float32)
    for k in range(len(basis)):
        for j in range(k + 1):  # Gram and Schmidt, under the weights.
            product = 0.0
            for n in range(frames):
                product += weights[n] * basis[k, n] * basis[j, n]
            factor = product if j < k else 1 - 1 / math.sqrt(product + 1e-30)
            for n in range(frames):
                basis[k, n] -= factor * basis[j, n]
        for m in range(width):
            share[m] = 0
        for n in range(frames):
            weighted = np.float32(weights[n] * basis[k, n])
            table[n + 1, SHAPES + k] = table[n, SHAPES + k] + weighted
            for m in range(width):
                share[m] += weighted * left[n, m]
        for n in range(frames):
            shape = np.float32(basis[k, n])
            for m in range(width):
                left[n, m] -= shape * share[m]
    for n in range(frames):
        weight = weights[n]
        for m in range(width):
            table[n + 1, FAST + m] = table[n, FAST + m] + weight * left[n, m]
        for m in range(OFFSETS):
            real, imag = left[n, m], left[n, OFFSETS + m]
            energies[m] += weight * (real * real + imag * imag)
