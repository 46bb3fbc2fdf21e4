"""A local oscillator that cannot drift: one exact period, looked up by the sample count."""

from fractions import Fraction
from functools import lru_cache

import numpy as np

from cabsig.stages.stage import Samples


class Oscillator:
    """cos and sin of 2π f n / rate, with f taken to the nearest 0.01 Hz."""

    def __init__(self, frequency_hz: float, rate_hz: float) -> None:
        self._turns, self._period = Fraction(
            round(frequency_hz * 100), round(rate_hz * 100)
        ).as_integer_ratio()
        self._table = np.empty((2, 0), np.float32)
        self._position = 0

    def advance(self, count: int, peek: int = 0) -> Samples:
        """The next `count` values and `peek` more, as two rows that others read too."""
        first, end = self._position, self._position + count + peek
        if self._table.shape[1] < end:
            self._table = _table(self._turns, self._period, end // self._period + 2)
        self._position = (first + count) % self._period
        return self._table[:, first:end]


@lru_cache(maxsize=8)
def _table(turns: int, period: int, repeats: int) -> Samples:
    phase_rad = 2 * np.pi * (np.arange(period) * turns % period) / period
    return np.tile(np.array([np.cos(phase_rad), np.sin(phase_rad)], np.float32), repeats)
