"""Rate conversion by a short polyphase filter.

    y[n] = Σ x[k] · h(n / f_out − k / f_in),   h a Kaiser-windowed sinc

Only the band of the carriers has to come through unharmed, so the filter's skirt may be as wide
as the rest of the output band. That makes it about 15 ms long: much faster than a general
resampler, and with a delay that suits a live feed.
"""

import math
from fractions import Fraction
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from cabsig.configs.compiled import compiled_unordered
from cabsig.ingest.recording import Block

_ALIAS_REJECTION_DB = 70
# An output falls within 1 µs of its true time.
_PHASES_PER_S = 500_000
_SIMD_TAPS = 32


class Resampler:
    """Output n lies at n / rate_out_hz: there is no delay to take out. NaN stays NaN."""

    def __init__(
        self, rate_in_hz: float, rate_out_hz: float, gain: float = 1.0, band_hz: float = 110.0
    ) -> None:
        self._step = Fraction(rate_in_hz / rate_out_hz).limit_denominator(10**9)
        taps, self._reach = _design(rate_in_hz, rate_out_hz, band_hz, self._step.denominator)
        self._taps = taps * np.float32(gain)
        self._history = self._taps.shape[1] - self._reach - 1
        self._held = np.empty(0, np.float32)
        self._frames_in = 0
        self._frames_out = 0

    def process(self, samples: Block) -> NDArray[np.float32]:
        """The output that one more piece of a single channel completes."""
        if not len(samples):
            return np.empty(0, np.float32)
        if not self._frames_in:
            # Repeating the end samples keeps a DC offset from looking like a step.
            self._held = np.full(self._history, samples[0], np.float32)
        self._frames_in += len(samples)
        return self._convert(samples, self._frames_in - self._reach)

    def flush(self) -> NDArray[np.float32]:
        """The rest of the output."""
        return self._convert(np.repeat(self._held[-1:], self._reach), self._frames_in)

    def _convert(self, samples: Block, complete_frames: int) -> NDArray[np.float32]:
        held = np.concatenate((self._held, samples), dtype=np.float32)
        ready = max(self._frames_out, math.ceil(complete_frames / self._step))
        step, per = self._step.as_integer_ratio()
        first_frame, remainder = divmod(self._frames_out * step, per)
        out = np.empty(ready - self._frames_out, np.float32)
        _filter(held, self._taps, remainder, step, per, out)
        self._held = held[ready * step // per - first_frame :].copy()
        self._frames_out = ready
        return out


@lru_cache(maxsize=8)
def _design(
    rate_in_hz: float, rate_out_hz: float, band_hz: float, exact_phases: int
) -> tuple[NDArray[np.float32], int]:
    """A row of taps for each phase, and how many input frames they look ahead."""
    slower_hz = min(rate_in_hz, rate_out_hz)
    skirt_hz = slower_hz - 2 * min(band_hz, 0.4 * slower_hz)
    half_s = (_ALIAS_REJECTION_DB - 8) / (2.285 * 2 * np.pi * skirt_hz) / 2  # Kaiser's formula
    reach = math.ceil(half_s * rate_in_hz)
    length = math.ceil(2 * reach / _SIMD_TAPS) * _SIMD_TAPS
    phases = min(exact_phases, math.ceil(_PHASES_PER_S / rate_in_hz))
    frames = np.arange(reach + 1 - length, reach + 1) - np.arange(phases)[:, None] / phases
    time_s = frames / rate_in_hz
    inside = np.maximum(1 - (time_s / half_s) ** 2, 0)
    window = np.i0(0.1102 * (_ALIAS_REJECTION_DB - 8.7) * np.sqrt(inside)) * (inside > 0)
    taps = np.sinc(slower_hz * time_s) * window
    return (taps / taps.sum(axis=1, keepdims=True)).astype(np.float32), reach


@compiled_unordered
def _filter(
    held: NDArray[np.float32],
    taps: NDArray[np.float32],
    remainder: int,
    step: int,
    per: int,
    out: NDArray[np.float32],
) -> None:
    phases, length = taps.shape
    whole, part = divmod(step, per)
    if not part:
        # With one row of taps, two outputs share each load of it.
        row, last = taps[0], len(out) - 1
        for n in range(0, len(out), 2):
            m = min(n + 1, last)
            frames, later = held[n * whole :], held[m * whole :]
            total = later_total = np.float32(0)
            for k in range(length):
                total += row[k] * frames[k]
                later_total += row[k] * later[k]
            out[n], out[m] = total, later_total
        return
    first = 0
    for n in range(len(out)):
        row = taps[remainder * phases // per]
        frames = held[first : first + length]
        total = np.float32(0)
        for k in range(length):
            total += row[k] * frames[k]
        out[n] = total
        first += whole
        remainder += part
        if remainder >= per:
            first += 1
            remainder -= per
