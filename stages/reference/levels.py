"""The hum under a code and the code's own amplitude, given where its pulses are.

    h(t) = the line through the medians of z in the gaps
    A(t) = the line through the medians of |z − h| in the pulses, less the odd ones

Medians, so that what is left of an impulse moves neither.
"""

import numpy as np
from numpy.typing import NDArray

from cabsig.configs.compiled import compiled
from cabsig.stages.reference.envelope import FRAME_RATE_HZ, Envelope, Frames, frames

Values = NDArray[np.float64]

# An edge takes a frame to settle on each side, and may be a little off.
_EDGE = 1.5
_HUM_PIECE = frames(0.24)
# Unambiguous up to 4 Hz.
_OFFSET_LAG = frames(0.12)


@compiled
def without_hum(envelope: Envelope, pulses: Frames, first: int, end: int) -> Envelope:
    """z − h. The hum is read between `first` and `end`, and held steady beyond."""
    out = envelope.copy()
    scratch = np.empty(2 * _HUM_PIECE)
    known_at, known = -1, 0j
    for gap in range(len(pulses) + 1):
        low = max(first, int(np.ceil(pulses[gap - 1, 1] + _EDGE))) if gap else first
        high = min(end, int(pulses[gap, 0] - _EDGE) + 1) if gap < len(pulses) else end
        pieces = max(1, (high - low) // _HUM_PIECE) if high - low >= 2 else 0
        for piece in range(pieces):
            start = low + (high - low) * piece // pieces
            size = low + (high - low) * (piece + 1) // pieces - start
            for n in range(size):
                scratch[n] = envelope[start + n].real
            real = _median(scratch, size)
            for n in range(size):
                scratch[n] = envelope[start + n].imag
            at, hum = start + size // 2, complex(real, _median(scratch, size))
            slope = (hum - known) * (1 / (at - known_at)) if known_at >= 0 else 0j
            for n in range(known_at + 1, at + 1):
                out[n] -= hum - slope * (at - n)
            known_at, known = at, hum
    for n in range(known_at + 1, len(out)):
        out[n] -= known
    return out


@compiled
def pulse_amplitudes(magnitude: NDArray[np.float32], pulses: Frames) -> Values:
    """Of each pulse, away from its edges; 0 for one outside the window."""
    out, scratch = np.zeros(len(pulses)), np.empty(len(magnitude))
    for k in range(len(pulses)):
        low = max(0, int(np.ceil(pulses[k, 0] + _EDGE)))
        size = min(len(magnitude), int(pulses[k, 1] - _EDGE) + 1) - low
        for n in range(size):
            scratch[n] = magnitude[low + n]
        if size > 0:
            out[k] = _median(scratch, size)
    return out


@compiled
def running_median(values: Values, length: int) -> Values:
    """Near the ends the window stays inside, so that an odd first or last value is outvoted."""
    length = min(length, len(values))
    out = np.empty(len(values))
    for k in range(len(values)):
        out[k] = _median(values[min(max(k - length // 2, 0), len(values) - length) :], length)
    return out


@compiled
def row_medians(rows: Values) -> Values:
    """Of the values that are not NaN; NaN where there is none."""
    out, scratch = np.full(len(rows), np.nan), np.empty(rows.shape[1])
    for k in range(len(rows)):
        size = 0
        for value in rows[k]:
            if not np.isnan(value):
                scratch[size] = value
                size += 1
        if size:
            out[k] = _median(scratch, size)
    return out


@compiled
def carrier_offset_hz(code: Envelope, pulses: Frames) -> float:
    """How fast the phase turns within the pulses, which need not be in phase with each other."""
    total = 0j
    for k in range(len(pulses)):
        turn = 0j
        low = max(0, int(np.ceil(pulses[k, 0] + _EDGE)))
        high = min(len(code), int(pulses[k, 1] - _EDGE) + 1)
        for n in range(low + _OFFSET_LAG, high):
            turn += code[n] * np.conj(code[n - _OFFSET_LAG])
        if turn != 0:
            total += turn * ((high - low - _OFFSET_LAG) / abs(turn))
    return float(np.arctan2(total.imag, total.real)) * FRAME_RATE_HZ / (2 * np.pi * _OFFSET_LAG)


@compiled
def _median(values: Values, size: int) -> float:
    """Of the first `size` values. Ranks by counting, which for so few is faster than sorting."""
    lower = upper = -np.inf
    for i in range(size):
        below = 0
        for j in range(size):
            below += values[j] < values[i]
        lower = max(lower, values[i] if below <= (size - 1) // 2 else -np.inf)
        upper = max(upper, values[i] if below <= size // 2 else -np.inf)
    return (lower + upper) / 2
