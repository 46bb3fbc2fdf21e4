"""Exact 95 % confidence intervals for counts of independent events."""

from scipy import stats

from cabsig.sinks.experiment.result import Estimate

_TAIL = 0.025


def proportion(count: int, trials: int) -> Estimate:
    """The chance of an event that came `count` times, by Clopper and Pearson."""
    interval = stats.binomtest(int(count), int(trials)).proportion_ci(1 - 2 * _TAIL)
    return Estimate(count / trials, float(interval.low), float(interval.high))


def rate(count: int, exposure: float = 1) -> Estimate:
    """Poisson events for each unit of exposure, by Garwood."""
    low = stats.gamma.ppf(_TAIL, count) if count else 0.0
    high = stats.gamma.isf(_TAIL, count + 1)
    return Estimate(count / exposure, float(low / exposure), float(high / exposure))
