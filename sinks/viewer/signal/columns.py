"""Reduces samples to the columns of a picture.

    envelope(t) = |(2 / T) ∫ x(τ) · exp(−2πi · carrier · τ) dτ|,   over T = 40 ms about t

Over 40 ms the 25, 50 and 75 Hz amplitudes do not mix. The spectrum is a Hann-windowed Fourier
transform about each column's middle. Both are taken at a lower rate, in plain numpy: the compiled
stages take longer to load than the first picture may.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

ROWS = 80
# A spectrum's bytes count decibels from here.
FLOOR_DB = -160
_ENVELOPE_S = 0.04
_WINDOW_PERIODS = 32
_RATE_PER_TOP = 2.5
_FILTER_STEPS = 16

Floats = NDArray[np.float32]


class Columns(NamedTuple):
    """A row for each column of the picture."""

    # The least and the greatest sample, and the envelope's mean and peak. NaN if there are none.
    curves: Floats
    # From 0 Hz up, in `ROWS` equal bands.
    spectra: NDArray[np.uint8]

    @classmethod
    def empty(cls, count: int) -> "Columns":
        return cls(np.full((count, 4), np.nan, np.float32), np.zeros((count, ROWS), np.uint8))


class ColumnMaker:
    """For one sample rate, with a spectrum up to `top_hz`."""

    def __init__(self, rate_hz: float, top_hz: float) -> None:
        self.top_hz = min(top_hz, rate_hz / 2)
        self._step = step = max(1, int(rate_hz / (_RATE_PER_TOP * self.top_hz)))
        self._low_rate_hz = rate_hz / step
        length = _FILTER_STEPS * step
        taps = np.sinc((np.arange(length) - (length - 1) / 2) / step) * np.kaiser(length, 5.5)
        self._taps = (taps / taps.sum()).astype(np.float32).reshape(_FILTER_STEPS, step)
        window = np.hanning(round(_WINDOW_PERIODS * self._low_rate_hz / self.top_hz))
        bands_hz = (np.arange(ROWS) + 0.5) * self.top_hz / ROWS
        angles = 2 * np.pi * np.outer(np.arange(len(window)) / self._low_rate_hz, bands_hz)
        waves = np.hstack((np.cos(angles), np.sin(angles)))
        self._waves = (waves * (2 * window / window.sum())[:, None]).astype(np.float32)
        # The samples that are needed before the first column and after the last.
        widest = max(len(window), round(_ENVELOPE_S * self._low_rate_hz))
        self.margin = (widest // 2 + _FILTER_STEPS + 2) * step

    def make(
        self, samples: Floats, edges: NDArray[np.float64], carriers_hz: NDArray[np.float64]
    ) -> Columns:
        """The columns between `edges`, which count samples, each with its own carrier."""
        whole = np.ceil(edges).astype(np.int64)
        within = samples[: whole[-1] + 1]
        least, greatest = (each.reduceat(within, whole)[:-1] for each in (np.fmin, np.fmax))
        low, first = self._lower_rate(samples)
        places = (edges - first) / self._step
        mean, peak = self._envelope(low, places, carriers_hz)
        curves = np.column_stack((least, greatest, mean, peak)).astype(np.float32)
        curves[np.isnan(least)] = np.nan
        return Columns(curves, self._spectra(low, (places[1:] + places[:-1]) / 2))

    def _lower_rate(self, samples: Floats) -> tuple[Floats, float]:
        """With the place of its first sample. It has no offset and no NaN."""
        low, first = samples, 0.0
        if self._step > 1:
            steps = samples[: len(samples) // self._step * self._step].reshape(-1, self._step)
            parts, count = self._taps @ steps.T, len(steps) - _FILTER_STEPS + 1
            low = np.sum([part[k : k + count] for k, part in enumerate(parts)], axis=0)
            first = (self._taps.size - 1) / 2
        is_known = np.isfinite(low)
        offset = low[is_known].mean() if is_known.any() else 0
        return np.where(is_known, low - offset, np.float32(0)), first

    def _envelope(
        self, low: Floats, places: NDArray[np.float64], carriers_hz: NDArray[np.float64]
    ) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
        index, whole = np.arange(len(low)), np.rint(places).astype(np.int64)
        lengths = np.diff([0, *whole[1:-1].tolist(), len(low)])
        turns = index * np.repeat(carriers_hz / self._low_rate_hz, lengths)
        angles = (2 * np.pi * (turns - np.floor(turns))).astype(np.float32)
        sums = np.cumsum(low * np.cos(angles) + 1j * (low * np.sin(angles)), dtype=np.complex128)
        # The window need not be a whole number of samples.
        width = _ENVELOPE_S * self._low_rate_hz
        count, part = int(width), width % 1
        starts = (1 - part) * sums[1:-count] + part * sums[: -count - 1]
        envelope = np.abs(sums[count + 1 :] - starts) * (2 / width)
        places = places - (count + 1.5 - width / 2)
        if places[1] - places[0] < 2:
            middles = (places[1:] + places[:-1]) / 2
            at_middles = np.interp(middles, np.arange(len(envelope)), envelope)
            return at_middles, at_middles
        whole = np.rint(places).astype(np.int64)
        envelope = envelope[: whole[-1]]
        mean = np.add.reduceat(envelope, whole[:-1]) / np.diff(whole)
        return mean, np.maximum.reduceat(envelope, whole[:-1])

    def _spectra(self, low: Floats, middles: NDArray[np.float64]) -> NDArray[np.uint8]:
        length = len(self._waves)
        firsts = np.rint(middles - (length - 1) / 2).astype(np.int64)
        parts = np.lib.stride_tricks.sliding_window_view(low, length)[firsts] @ self._waves
        amplitudes = np.hypot(parts[:, :ROWS], parts[:, ROWS:])
        decibels = 20 * np.log10(amplitudes + np.float32(1e-9)) - FLOOR_DB
        spectra: NDArray[np.uint8] = np.rint(decibels).clip(0, 255).astype(np.uint8)
        return spectra
