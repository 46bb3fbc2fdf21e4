"""Sliding windows over a stream. Each ends at the current sample and starts out full of zeros."""

from typing import TypeVar

import numpy as np
from numpy.typing import DTypeLike, NDArray

from cabsig.configs.compiled import compiled, compiled_part
from cabsig.stages.events import NO_SAMPLES
from cabsig.stages.stage import Samples

T = TypeVar("T", bound=np.generic)

# Outputs worked out at a time, so that the passes over them stay in the processor's first cache.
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
        self._past = np.zeros(length - 1, np.float32)
        self._work = np.empty((2, _BLOCK + length), np.float32)

    def process(self, samples: Samples, weights: Samples = NO_SAMPLES) -> Samples:
        """With `weights`, x is the samples times those."""
        out = np.empty(len(samples), np.float32)
        _means(_read_only(samples), _read_only(weights), self._past, self._work, out)
        return out


class SlidingExtreme:
    """y[n] = `np.minimum` or `np.maximum` of x[n − length + 1 … n]"""

    def __init__(self, extreme: np.ufunc, length: int) -> None:
        # The least of some values is minus the greatest of their negatives.
        self._sign = np.float32(1 if extreme is np.maximum else -1)
        self._past = np.zeros(length - 1, np.float32)
        self._work = np.empty((2, max(_BLOCK, 4 * length) + length), np.float32)

    def process(self, samples: Samples) -> Samples:
        out = np.empty(len(samples), np.float32)
        _extremes(_read_only(samples), self._sign, self._past, self._work, out)
        return out


def _read_only(samples: Samples) -> Samples:
    """numba would compile once more for arrays that can be written."""
    view = np.ascontiguousarray(samples, np.float32).view()
    view.flags.writeable = False
    return view


@compiled_part
def _copy(source: Samples, target: Samples, count: int) -> None:
    for n in range(count):
        target[n] = source[n]


@compiled
def _means(samples: Samples, weights: Samples, past: Samples, work: Samples, out: Samples) -> None:
    """Adds ten values a pass, as two sums of five, and then the rest one by one."""
    # Summed afresh for each output: a running sum would drift, and never forget a huge sample.
    length, x, fives = len(past) + 1, work[0], work[1]
    scale, fresh = np.float32(1 / length), x[len(past) :]
    for first in range(0, len(out), _BLOCK):
        given, factors, means = samples[first:], weights[first:], out[first : first + _BLOCK]
        _copy(past, x, len(past))
        for n in range(len(means)):
            fresh[n], means[n] = given[n] * factors[n] if len(factors) else given[n], 0
        _copy(x[len(means) :], past, len(past))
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


@compiled
def _extremes(
    samples: Samples, sign: np.float32, past: Samples, work: Samples, out: Samples
) -> None:
    """Each pass takes the greatest of four windows, and so makes the window four times as long."""
    reach, block = len(past), work.shape[1] - len(past)
    for first in range(0, len(out), block):
        given, found, x = samples[first:], out[first : first + block], work[0]
        fresh = x[reach:]
        _copy(past, x, reach)
        for n in range(len(found)):
            fresh[n] = sign * given[n]
        _copy(x[len(found) :], past, reach)
        covered, row = 0, 0
        while covered < reach:
            shift, left = covered + 1, reach - covered
            a, b, c = work[row], work[row, min(shift, left) :], work[row, min(2 * shift, left) :]
            d, wider = work[row, min(3 * shift, left) :], work[1 - row]
            covered, row = covered + min(3 * shift, left), 1 - row
            for n in range(len(found) + reach - covered):
                early, late = a[n] if a[n] > b[n] else b[n], c[n] if c[n] > d[n] else d[n]
                wider[n] = early if early > late else late
        widest = work[row]
        for n in range(len(found)):
            found[n] = sign * widest[n]
