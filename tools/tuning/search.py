"""Searches ranges for the values of least cost, a round of candidates at a time.

It is differential evolution (Storn and Price, 1997), which needs no slope: a count of errors has
none. The first round is a Latin hypercube over the ranges. A round's size is fixed, so that the
number of cores cannot change the result.
"""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from cabsig.tools.tuning.ranges import Range, Values

ROUND = 24
# Of values that cannot be built. It is finite, as scipy takes the spread of the costs.
REFUSED = 1e18


def default_trials(ranges: Sequence[Range]) -> int:
    return ROUND * (1 + 3 * len(ranges))


def search(
    ranges: Sequence[Range],
    start: Values | None,
    costs_of: Callable[[list[Values]], list[float]],
    trials: int,
    seed: int,
) -> None:
    """Asks for the costs of at most that many values, some of them perhaps again."""
    from scipy.optimize import differential_evolution

    def costs_at(shares: NDArray[np.float64]) -> NDArray[np.float64]:
        points = [tuple(map(Range.value_at, ranges, point)) for point in shares.T.tolist()]
        return np.array(costs_of(points))

    random, size = np.random.default_rng(seed), min(ROUND, trials)
    first = np.column_stack([(random.permutation(size) + 0.5) / size for _ in ranges])
    if start:
        first[0] = list(map(Range.share_of, ranges, start))
    # Rounds go on for as long as the costs differ at all.
    options: dict[str, Any] = {"tol": 0, "vectorized": True, "updating": "deferred", "seed": random}
    options |= {"strategy": "currenttobest1bin", "mutation": (0.4, 0.9), "recombination": 0.9}
    options |= {"func": costs_at, "bounds": [(0, 1)] * len(ranges), "init": first}
    differential_evolution(maxiter=trials // size - 1, polish=False, **options)


def best_of(ranges: Sequence[Range], start: Values | None, costs: Mapping[Values, float]) -> Values:
    """The start, if nothing beats it. Else the most central of those that are about as good.

    A count is uncertain by at least its root, and the very least may lie next to a steep rise.
    """
    least, before = min(costs.values()), costs.get(start or (), REFUSED)
    if start and before == least:
        return start
    most = least + min(least**0.5, (before - least) / 4)
    equals = [values for values, cost in costs.items() if cost <= most]
    shares = np.array([list(map(Range.share_of, ranges, values)) for values in equals])
    middle = (shares.min(axis=0) + shares.max(axis=0)) / 2
    return equals[int(np.square(shares - middle).sum(axis=1).argmin())]
