"""The gain of one receiver over another, with an interval that allows for bursts of errors.

    gain = Σ a_i / Σ b_i        a_i, b_i: the baseline's and the receiver's counts in block i
    low  = 2.5 % point of   Σ w_i a_i / (Σ w_i b_i + w_0 B)        w ~ Exp(1)
    high = 97.5 % point of  (Σ w_i a_i + w_0 A) / Σ w_i b_i
    B    = max(max b_i, max a_i / (1 + the number of b_i above 0)), and A likewise

This is the Bayesian bootstrap of paired blocks. The term in w_0 counts a burst that has not been
seen against each bound, which keeps the interval honest when bursts are few.
For lone, unpaired errors the interval is that of Clopper and Pearson.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

_DRAWS = 4000
_TAIL_DRAWS = 100
_SEED = 0

Counts = NDArray[np.int64]


class Gain(NamedTuple):
    """None is without bound, or for `gain` itself a division by zero."""

    baseline_count: int
    receiver_count: int
    gain: float | None
    low: float
    high: float | None


def measure_gain(baseline: Counts, receiver: Counts) -> Gain:
    """From the counts in each block of time. The bounds are those of a 95 % interval."""
    totals = int(baseline.sum()), int(receiver.sum())
    weights = _weights(len(baseline))
    baseline_sums, receiver_sums = (
        weights @ np.append(0, counts).astype(np.float32) for counts in (baseline, receiver)
    )
    low, high = 0.0, None
    if totals[0]:
        extra = weights[:, 0] * _unseen_burst(receiver, baseline)
        low = _rounded(np.sort(baseline_sums / (receiver_sums + extra))[_TAIL_DRAWS])
    if totals[1]:
        extra = weights[:, 0] * _unseen_burst(baseline, receiver)
        high = _rounded(np.sort((baseline_sums + extra) / receiver_sums)[-1 - _TAIL_DRAWS])
    return Gain(*totals, _rounded(totals[0] / totals[1]) if totals[1] else None, low, high)


@lru_cache(maxsize=1)
def _weights(blocks: int) -> NDArray[np.float32]:
    return np.random.default_rng(_SEED).standard_exponential((_DRAWS, 1 + blocks), np.float32)


def _unseen_burst(own: Counts, other: Counts) -> float:
    """A few bursts may all have been mild by luck, so then the other's worst has a say."""
    return float(max(own.max(), other.max() / (1 + np.count_nonzero(own))))


def _rounded(value: float) -> float:
    return float(f"{value:.4g}")
