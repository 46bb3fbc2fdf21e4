"""Takes the waveform apart, in frames of 40 ms, into steady waves and what is left.

    r[n] = x[n] − median(x[n − 20], x[n], x[n + 20])

Twenty samples are whole periods of every carrier and of the mains, so the residual r is free of
the code, its edges, hum and a slow swell. Spikes and noise stay. Over the same frames, the 25, 50
and 75 Hz amplitudes do not leak into each other.
"""

from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from cabsig.configs.compiled import compiled_unordered
from cabsig.configs.systems.alsn import WORKING_RATE_HZ
from cabsig.stages.events import FOREVER_US, US_PER_SAMPLE, Pulses
from cabsig.stages.stage import Samples

Values = NDArray[np.float64]
Indices = NDArray[np.int64]

FRAME = 20
_FRAME_US = FRAME * US_PER_SAMPLE
# The median does not follow a pulse or a gap this short, which would pass for a spike.
_SHORT_US = 9 * _FRAME_US // 4


class Waveform:
    """`recent` begins at the sample `first` of the recording, from which all starts count."""

    def __init__(self, recent: Samples, first: int, sent: Pulses) -> None:
        self._recent, self._first = recent, first
        self._edges_us = np.append(sent - first * US_PER_SAMPLE, FOREVER_US)
        short = np.flatnonzero(np.diff(self._edges_us) < _SHORT_US)
        short_us = np.append(self._edges_us[short[:, None] + (0, 1)], (FOREVER_US, FOREVER_US))
        self._short = short_us.reshape(-1, 2) // US_PER_SAMPLE

    def residuals(self, starts: Indices, frames: int, gains: Values) -> tuple[Samples, Values]:
        """A row from each start, and the power of each frame of it. 0 where nothing is known."""
        residuals = np.zeros((len(starts), frames * FRAME), np.float32)
        powers, starts = np.empty((len(starts), frames)), starts - self._first
        next_short = self._short[:, 1].searchsorted(starts)
        scales = gains.astype(np.float32)
        _residuals(self._recent, starts, scales, self._short, next_short, residuals, powers)
        return residuals, powers

    def amplitudes(
        self, starts: Indices, frequency_hz: float, frames: int, in_pulses: bool, share: float
    ) -> Values:
        """From each start, a quantile over the frames well inside pulses, or gaps; NaN of none."""
        starts, powers = starts - self._first, np.full((len(starts), frames), np.nan)
        edges = self._edges_us.searchsorted(starts * US_PER_SAMPLE - _FRAME_US)
        wave = _wave(frequency_hz)
        _wave_powers(self._recent, starts, self._edges_us, edges, wave, in_pulses, powers)
        powers.sort(axis=1)
        ranks = (share * np.isfinite(powers).sum(axis=1)).astype(np.int64)
        found: Values = np.sqrt(powers[np.arange(len(starts)), ranks])
        return found


@lru_cache
def _wave(frequency_hz: float) -> Samples:
    """Cosine and sine over a frame, scaled to give an amplitude."""
    angles = 2 * np.pi * frequency_hz * np.arange(FRAME) / WORKING_RATE_HZ
    return np.array([np.cos(angles) * 2 / FRAME, np.sin(angles) * 2 / FRAME], np.float32)


@compiled_unordered
def _residuals(
    recent: Samples,
    starts: Indices,
    scales: Samples,
    short: Indices,
    next_short: Indices,
    out: Samples,
    powers: Values,
) -> None:
    # Unsigned indices spare the test for a negative one, which would keep a loop from SIMD.
    size, frame = out.shape[1], np.uint64(FRAME)
    for row in range(len(starts)):
        start, scale = starts[row], scales[row]
        low = start if start > FRAME else FRAME
        high = start + size if start + size < len(recent) - FRAME else len(recent) - FRAME
        for n in range(low, high):
            at = np.uint64(n)
            a, now, b = recent[at - frame], recent[at], recent[at + frame]
            least, most = (a if a < b else b), (b if a < b else a)
            value = (now - (least if now < least else most if now > most else now)) * scale
            is_known = abs(value + a + b) < np.float32(1e15)
            out[row, np.uint64(n - start)] = value if is_known else np.float32(0)
        k = next_short[row]
        while short[k, 0] < start + size:
            for n in range(short[k, 0] - start, short[k, 1] - start + 1):
                if 0 <= n < size:
                    out[row, n] = 0
            k += 1
        for index in range(powers.shape[1]):
            total = np.float32(0)
            for n in range(FRAME):
                value = out[row, np.uint64(index * FRAME + n)]
                total += value * value
            powers[row, index] = total / FRAME


@compiled_unordered
def _wave_powers(
    recent: Samples,
    starts: Indices,
    edges_us: Indices,
    first_edges: Indices,
    wave: Samples,
    in_pulses: bool,
    out: Values,
) -> None:
    for row in range(len(starts)):
        edge = first_edges[row]
        for frame in range(out.shape[1]):
            start = starts[row] + frame * FRAME
            low_us = start * US_PER_SAMPLE - _FRAME_US // 4
            while edges_us[edge] <= low_us:
                edge += 1
            is_clear = (edges_us[edge] >= low_us + 3 * _FRAME_US // 2) & (edge % 2 == in_pulses)
            if is_clear & (start >= 0) & (start <= len(recent) - FRAME):
                real = imag = np.float32(0)
                for n in range(FRAME):
                    real += recent[np.uint64(start + n)] * wave[0, n]
                    imag += recent[np.uint64(start + n)] * wave[1, n]
                power = np.float64(real) * real + np.float64(imag) * imag
                if power < np.inf:
                    out[row, frame] = power
