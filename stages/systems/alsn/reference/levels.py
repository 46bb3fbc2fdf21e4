"""The hum under a code and the code's own amplitude, given where its pulses are.

    h(t) = the line through the medians of z in the gaps
    A(t) = the line through the medians of |z − h| in the pulses, less the odd ones

Medians, so that what is left of an impulse moves neither.
"""

import numpy as np

from cabsig.configs.compiled import compiled_part
from cabsig.stages.systems.alsn.reference.arithmetic import Values, median, power, scratch_for
from cabsig.stages.systems.alsn.reference.envelope import FRAME_RATE_HZ, Envelope, Frames, frames

# An edge takes a frame to settle on each side, and may be a little off.
_EDGE = 1.5
_SMALL_CHANGE = 0.45
_HUM_PIECE = frames(0.24)
# Unambiguous up to 4 Hz.
_OFFSET_LAG = frames(0.12)


@compiled_part
def without_hum(envelope: Envelope, pulses: Frames, first: int, end: int) -> Envelope:
    """z − h. The hum is read between `first` and `end`, and held steady beyond."""
    out = envelope.copy()
    scratch = scratch_for(2 * _HUM_PIECE)
    known_at, known = -1, 0j
    for gap in range(len(pulses) + 1):
        low = max(first, int(np.ceil(pulses[gap - 1, 1] + _EDGE))) if gap else first
        high = min(end, int(pulses[gap, 0] - _EDGE) + 1) if gap < len(pulses) else end
        pieces = max(1, (high - low) // _HUM_PIECE) if high - low >= 2 else 0
        for piece in range(pieces):
            start = low + (high - low) * piece // pieces
            size = low + (high - low) * (piece + 1) // pieces - start
            part = envelope[start : start + size]
            for n in range(size):
                scratch[n] = part[n].real
            real = median(scratch, size)
            for n in range(size):
                scratch[n] = part[n].imag
            at, hum = start + size // 2, complex(real, median(scratch, size))
            slope = (hum - known) * (1 / (at - known_at)) if known_at >= 0 else 0j
            line = out[known_at + 1 : at + 1]
            for n in range(len(line)):
                back = len(line) - 1 - n
                line[n] -= complex(hum.real - slope.real * back, hum.imag - slope.imag * back)
            known_at, known = at, hum
    for n in range(known_at + 1, len(out)):
        out[n] -= known
    return out


@compiled_part
def unbiased(code: Envelope, raw: Envelope, clean: Envelope) -> Envelope:
    """Undoes the small changes that cleaning made: off its frequency, it shaves a pulse's ends."""
    out = code.copy()
    for n in range(len(out)):
        change = raw[n] - clean[n]
        if change != 0 and power(change) < _SMALL_CHANGE**2 * power(code[n]):
            out[n] += change
    return out


@compiled_part
def pulse_amplitudes(code: Envelope, pulses: Frames) -> Values:
    """Of each pulse, away from its edges; 0 for one outside the window."""
    out, scratch = np.zeros(len(pulses)), scratch_for(len(code))
    for k in range(len(pulses)):
        low = max(0, int(np.ceil(pulses[k, 0] + _EDGE)))
        size = min(len(code), int(pulses[k, 1] - _EDGE) + 1) - low
        for n in range(size):
            scratch[n] = power(code[low + n])
        if size > 0:
            out[k] = np.sqrt(median(scratch, size))
    return out


@compiled_part
def carrier_offset_hz(code: Envelope, pulses: Frames) -> float:
    """How fast the phase turns within the pulses, which need not be in phase with each other."""
    total = 0j
    for k in range(len(pulses)):
        turn = 0j
        low = max(0, int(np.ceil(pulses[k, 0] + _EDGE)))
        high = min(len(code), int(pulses[k, 1] - _EDGE) + 1)
        for n in range(low + _OFFSET_LAG, high):
            turn += code[n] * code[n - _OFFSET_LAG].conjugate()
        if turn != 0:
            total += turn * ((high - low - _OFFSET_LAG) / np.sqrt(power(turn)))
    return float(np.arctan2(total.imag, total.real)) * FRAME_RATE_HZ / (2 * np.pi * _OFFSET_LAG)
