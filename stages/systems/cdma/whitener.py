"""Flattens whatever is steady within a window, by linear prediction. The paper has no such step.

    e[m] = Σ a[l] · z[m − l chips],   a[0] = 1,   with the a that makes Σ |e|² least

A tone at any frequency is predictable, so a puts a null on it. Most of a command is not.
"""

import numpy as np
from numpy.typing import NDArray

from cabsig.configs.compiled import compiled_unordered
from cabsig.stages.systems.cdma.demodulator import STEPS_PER_CHIP, Baseband

Values = NDArray[np.complex128]

# The predictor takes the window to hold at least this share of white noise.
_NOISE_FLOOR = 1e-4


@compiled_unordered
def fit_whitener(window: Baseband, order: int) -> Values:
    """a, which can cancel `order` tones. The first `order` chips of the window are its history."""
    length = len(window) - order * STEPS_PER_CHIP
    real, imag = np.empty(len(window)), np.empty(len(window))
    for m in range(len(window)):
        real[m], imag[m] = window[m].real, window[m].imag
    normal = np.empty((order + 1, order + 1), np.complex128)
    for i in range(order + 1):
        for j in range(i, order + 1):
            one, other = (order - i) * STEPS_PER_CHIP, (order - j) * STEPS_PER_CHIP
            real_i, imag_i, real_j, imag_j = real[one:], imag[one:], real[other:], imag[other:]
            along = across = 0.0
            for m in range(length):
                along += real_i[m] * real_j[m] + imag_i[m] * imag_j[m]
                across += real_i[m] * imag_j[m] - imag_i[m] * real_j[m]
            normal[j, i], normal[i, j] = complex(along, -across), complex(along, across)
        normal[i, i] += _NOISE_FLOOR * normal[0, 0] + 1e-100
    # Solved by elimination here, because numba's solver would import scipy.linalg.
    for pivot in range(order, 0, -1):
        for row in range(1, pivot):
            factor = normal[row, pivot] * (1 / normal[pivot, pivot].real)
            for column in range(pivot):
                normal[row, column] -= factor * normal[pivot, column]
    taps = np.zeros(order + 1, np.complex128)
    taps[0] = 1
    for row in range(1, order + 1):
        for column in range(row):
            taps[row] -= normal[row, column] * taps[column] * (1 / normal[row, row].real)
    return taps


@compiled_unordered
def whiten(window: Baseband, taps: Values) -> Values:
    """e, for all of the window but its history."""
    history = (len(taps) - 1) * STEPS_PER_CHIP
    out = np.zeros(len(window) - history, np.complex128)
    for lag, tap in enumerate(taps):
        lagged = window[history - lag * STEPS_PER_CHIP :]
        for m in range(len(out)):
            out[m] += tap * lagged[m]
    return out
