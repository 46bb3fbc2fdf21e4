"""How often chance alone would give as many."""

import math

import numpy as np

# An archive with nothing wrong gets a finding of one kind in at most this share of runs.
FALSE_ALARM = 0.01


def binomial_tail(count: int, trials: int, chance: float) -> float:
    """P(X ≥ count). For trials of unequal chances with this mean, it errs on the high side."""
    if count <= trials * chance:
        return 1.0
    log_first = (
        math.lgamma(trials + 1)
        - math.lgamma(count + 1)
        - math.lgamma(trials - count + 1)
        + count * math.log(chance)
        + (trials - count) * math.log1p(-chance)
    )
    k = np.arange(count, trials)
    return math.exp(log_first) * (
        1 + float(((trials - k) / (k + 1) * chance / (1 - chance)).cumprod().sum())
    )


def negative_binomial_tail(count: int, mean: float, spread: float) -> float:
    """P(X ≥ count), where the variance is mean + spread · mean²."""
    if count <= mean:
        return 1.0
    size, share = 1 / spread, mean * spread / (1 + mean * spread)
    log_first = (
        math.lgamma(count + size)
        - math.lgamma(count + 1)
        - math.lgamma(size)
        + count * math.log(share)
        + size * math.log1p(-share)
    )
    k = np.arange(count, count + 50 + 30 / (1 - share))
    return math.exp(log_first) * (1 + float(((k + size) / (k + 1) * share).cumprod().sum()))
