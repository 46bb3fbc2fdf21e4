"""Sliding windows over a stream. Each ends at the current sample and starts out full of zeros."""

from typing import TypeVar

import numpy as np
from numpy.typing import DTypeLike, NDArray

from cabsig.configs.compiled import compiled
from cabsig.stages.stage import Samples

T = TypeVar("T", bound=np.generic)

# Means worked out at a time, so that the passes over them stay in the processor's first cache.
_BLOCK = 2048


class History:
    """Puts the samples that came before in front of each chunk."""

    def __init__(self, length: int, dtype: DTypeLike = np.float32) -> None:
        self._past = np.zeros(length, dtype)

    def extend(self, samples: NDArray[T]) -> NDArray[T]:
        joined = np.concatenate((self._past, samples))
        self._past = joined[len(samples) :].copy()
        return joined


class Delay:
    """y[n] = x[n − length]"""

    def __init__(self, length: int) -> None:
        self._history = History(length)

    def process(self, samples: Samples) -> Samples:
        return self._history.extend(samples)[: len(samples)]


class SlidingMean:
    """y[n] = mean of x[n − length + 1 … n]"""

    def __init__(self, length: int) -> None:
        self._length = length
        self._history = History(length - 1)
        self._work = np.empty(_BLOCK + length, np.float32)

    def process(self, samples: Samples) -> Samples:
        out = np.zeros(len(samples), np.float32)
        _add_means(self._history.extend(samples), self._length, self._work, out)
        return out


class SlidingExtreme:
    """y[n] = `np.minimum` or `np.maximum` of x[n − length + 1 … n]"""

    def __init__(self, extreme: np.ufunc, length: int) -> None:
        self._extreme = extreme
        self._length = length
        self._history = History(length - 1)

    def process(self, samples: Samples) -> Samples:
        values = self._history.extend(samples)
        covered = 1
        while covered < self._length:  # Each pass doubles the window.
            shift = min(covered, self._length - covered)
            values = self._extreme(values[shift:], values[:-shift])
            covered += shift
        return values


@compiled
def _add_means(values: Samples, length: int, fives: Samples, out: Samples) -> None:
    """Adds ten values a pass, as two sums of five, and then the rest one by one."""
    # Summed afresh for each output: a running sum would drift, and never forget a huge sample.
    scale = np.float32(1 / length)
    for first in range(0, len(out), _BLOCK):
        x, means = values[first:], out[first : first + _BLOCK]
        for n in range(len(means) + length - 5):
            fives[n] = (x[n] + x[n + 1]) + (x[n + 2] + x[n + 3]) + x[n + 4]
        for lag in range(0, length - 9, 10):
            lagged = fives[lag:]
            for n in range(len(means)):
                means[n] += scale * (lagged[n] + lagged[n + 5])
        for lag in range(length // 10 * 10, length):
            lagged = x[lag:]
            for n in range(len(means)):
                means[n] += scale * lagged[n]
