"""Sliding windows over a stream. Each ends at the current sample and starts out full of zeros."""

import numpy as np

from cabsig.configs.compiled import compiled
from cabsig.stages.stage import Samples


class History:
    """Puts the samples that came before in front of each chunk."""

    def __init__(self, length: int) -> None:
        self._past = np.zeros(length, np.float32)

    def extend(self, samples: Samples) -> Samples:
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

    def process(self, samples: Samples) -> Samples:
        return _window_means(self._history.extend(samples), self._length)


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
def _window_means(values: Samples, length: int) -> Samples:
    # Summed afresh for each output: a running sum would drift, and never forget a huge sample.
    out = np.zeros(len(values) - length + 1, np.float32)
    for lag in range(length):
        lagged = values[lag : lag + len(out)]
        for n in range(len(out)):
            out[n] += lagged[n]
    out *= np.float32(1 / length)
    return out
