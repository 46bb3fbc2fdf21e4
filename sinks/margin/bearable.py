"""How many dB more interference one receiver can bear than another, with an interval.

    bearable = dB at which the receiver makes N errors − dB at which the baseline does

N is the baseline's count in the untouched recording. It is raised to 10 if it is less, and to
either's count at the lowest step, so that both curves begin at or below it. Between two steps the
logarithm of a count is a straight line. The interval is the bootstrap of `gain_interval`, with a
burst that has not been seen counted against each bound.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

FEWEST_ERRORS = 10
_DRAWS, _TAIL_DRAWS, _SEED = 2000, 50, 0

Reals = NDArray[np.float64]


class Bearable(NamedTuple):
    """None lies beyond the steps."""

    at_count: int
    bearable_db: float | None
    low_db: float | None
    high_db: float | None


def measure_bearable(steps_db: Reals, baseline: Reals, receiver: Reals) -> Bearable:
    """The counts are by block of time and by step. The steps rise, and one of them is 0."""
    count, low, high = _bounds(steps_db, baseline.sum(axis=0)[None], receiver.sum(axis=0)[None])
    weights = np.random.default_rng(_SEED).standard_exponential((_DRAWS, len(baseline) + 1))
    theirs, ours = weights[:, 1:] @ baseline, weights[:, 1:] @ receiver
    _, lows, _ = _bounds(steps_db, theirs, ours + weights[:, :1] * receiver.max(axis=0).clip(1))
    *_, highs = _bounds(steps_db, theirs + weights[:, :1] * baseline.max(axis=0).clip(1), ours)
    return Bearable(
        round(count[0]),
        _rounded(low[0]) if low[0] == high[0] else None,
        _rounded(min(low[0], np.sort(lows)[_TAIL_DRAWS])),
        _rounded(max(high[0], np.sort(highs)[-1 - _TAIL_DRAWS])),
    )


def _bounds(steps_db: Reals, baseline: Reals, receiver: Reals) -> tuple[Reals, Reals, Reals]:
    """For each row of totals: N, and the least and the most that the difference can be."""
    untouched = baseline[:, steps_db.searchsorted(0)]
    count = np.max([untouched, baseline[:, 0], receiver[:, 0]], axis=0).clip(FEWEST_ERRORS)
    theirs, ours = (_crossing(steps_db, totals, count) for totals in (baseline, receiver))
    return count, ours.clip(max=steps_db[-1]) - theirs, ours - theirs.clip(max=steps_db[-1])


def _crossing(steps_db: Reals, totals: Reals, count: Reals) -> Reals:
    """The dB at which each row first exceeds its count; infinite if it never does."""
    is_over, rows = totals > count[:, None], np.arange(len(totals))
    after = is_over.argmax(axis=1)
    # The half keeps a count of 0 on the scale.
    under, level, over = np.log(
        np.array([totals[rows, after - 1], count, totals[rows, after]]) + 0.5
    )
    share = (level - under) / (over - under).clip(1e-12)
    between = steps_db[after - 1] + share * (steps_db[after] - steps_db[after - 1])
    return np.where(is_over.any(axis=1), between, np.inf)


def _rounded(db: float) -> float | None:
    return round(float(db), 1) + 0.0 if np.isfinite(db) else None
