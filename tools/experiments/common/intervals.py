"""95 % confidence intervals, for independent events and for counts in blocks of time."""

import math
from typing import SupportsInt

from scipy import stats

from cabsig.sinks.experiment.result import Estimate
from cabsig.sinks.tables.gain_interval import Counts, measure_gain

_TAIL = 0.025


def proportion(count: SupportsInt, trials: int) -> Estimate:
    """The chance of an event that came `count` times, by Clopper and Pearson."""
    interval = stats.binomtest(int(count), int(trials)).proportion_ci(1 - 2 * _TAIL)
    return Estimate(int(count) / trials, float(interval.low), float(interval.high))


def rate(count: int, exposure: float = 1) -> Estimate:
    """Poisson events for each unit of exposure, by Garwood."""
    low = stats.gamma.ppf(_TAIL, count) if count else 0.0
    high = stats.gamma.isf(_TAIL, count + 1)
    return Estimate(count / exposure, float(low / exposure), float(high / exposure))


def total(blocks: Counts) -> Estimate:
    """Events that may come in bursts: by Student over the blocks, never tighter than Poisson."""
    count, poisson = int(blocks.sum()), rate(int(blocks.sum()))
    reach = float(stats.t.isf(_TAIL, len(blocks) - 1) * stats.sem(blocks) * len(blocks))
    return Estimate(
        count, max(0, min(count - reach, poisson.low)), max(count + reach, poisson.high)
    )


def gain(baseline: Counts, receiver: Counts) -> Estimate:
    """How many times fewer events the receiver has in the same blocks."""
    found = measure_gain(baseline, receiver)
    unbounded = math.inf if found.baseline_count else math.nan
    return Estimate(
        unbounded if found.gain is None else found.gain, found.low, found.high or math.inf
    )


def percentage(part: Counts, rest: Counts) -> Estimate:
    """The part's share of both."""
    return Estimate(*(100 - 100 / (1 + odds) for odds in gain(part, rest)))
