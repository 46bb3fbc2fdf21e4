"""Finds the locomotives that have some trouble far more often than the others at the same places.

    E = Σ over its observations of the others' rate at that place

Its count is tested against a negative binomial of mean E, as trips differ among themselves more
than counts alone would. The worst are tested together, so that two cannot hide each other.
"""

import math
from typing import NamedTuple

import numpy as np

from cabsig.sinks.places.repeats.chance import negative_binomial_tail
from cabsig.sinks.places.repeats.finding import LEAST_SHARE, LOCOMOTIVE, Finding
from cabsig.sinks.places.time_axis import Indices, Mask, Values, totals

_LEAST_RATIO = 3.0
# A trip is affected if it has this many times what was expected, and more than one event.
_TRIP_RATIO, _FEWEST_EVENTS = 2.0, 2
_FEWEST_TRIPS, _FEWEST_PLACES = 2, 3
# The least spread of the rate from trip to trip, as a squared share of it.
_LEAST_SPREAD = 0.15
_MOST_SUSPECTS = 12


class Exposure(NamedTuple):
    """A row for each recording and place at which it was seen."""

    recording: Indices
    # Counted from 0, or −1 where it is not known.
    locomotive: Indices
    place: Indices
    # How many observations it holds.
    size: Values


def locomotive_findings(
    seen: Exposure, counts: Values, finding: str, least_chance: float
) -> list[tuple[float, Finding]]:
    """`counts` are the separate events in each row. Each finding comes with its count over E."""
    is_known = seen.locomotive >= 0
    events, sizes = (
        np.bincount(seen.locomotive[is_known], w[is_known]) for w in (counts, seen.size)
    )
    rates = events / np.maximum(sizes, 1)
    ranked = [k for k in np.argsort(-rates, kind="stable").tolist() if sizes[k]]
    for worst in range(min(len(ranked) // 2, _MOST_SUSPECTS), 0, -1):
        suspects, others = ranked[:worst], ranked[worst:]
        usual = events[others].sum() / sizes[others].sum()
        if rates[suspects[-1]] <= _LEAST_RATIO / 2 * usual or events[suspects[-1]] < _FEWEST_PLACES:
            continue
        is_other = ~np.isin(seen.locomotive, suspects)
        tested = (
            _test(seen, counts, is_other, k, finding, least_chance) for k in ranked[:worst][::-1]
        )
        if mildest := next(tested):
            more = (
                _test(seen, counts, is_other, k, finding, least_chance)
                for k in ranked[worst:]
                if worst == _MOST_SUSPECTS and rates[k] > _LEAST_RATIO * usual
            )
            return [mildest, *filter(None, tested), *filter(None, more)]
    return []


def _test(
    seen: Exposure,
    counts: Values,
    is_other: Mask,
    locomotive: int,
    finding: str,
    least_chance: float,
) -> tuple[float, Finding] | None:
    place = seen.place + 1
    events, sizes = (np.bincount(place, values * is_other) for values in (counts, seen.size))
    usual = (events.sum() + 1) / sizes.sum()
    # A place that the others have seldom seen is taken to be like any other.
    prior = min(1 / usual, 3 * float(seen.size.mean()))
    expected = ((events + prior * usual) / (sizes + prior))[place] * seen.size
    is_own = seen.locomotive == locomotive
    # Where no other has been, the place cannot be told from the locomotive.
    is_own &= (sizes[place] > 0) | (seen.place < 0)

    def by_trip(is_counted: Mask) -> tuple[Values, Values]:
        trips = np.unique(seen.recording[is_counted], return_inverse=True)[1]
        return totals(trips, counts[is_counted]), totals(trips, expected[is_counted])

    found, due = by_trip(is_own)
    affected = int(((found >= _FEWEST_EVENTS) & (found >= _TRIP_RATIO * due)).sum())
    if affected < max(_FEWEST_TRIPS, LEAST_SHARE * len(found)):
        return None
    hit = seen.place[is_own & (counts > 0)]
    if len(np.unique(hit)) < _FEWEST_PLACES and hit.min() >= 0:
        return None
    others, others_due = by_trip(is_other)
    excess = ((others - others_due) ** 2 - others_due).sum() / (others_due**2).sum()
    spread = max(excess, _LEAST_SPREAD) * (due**2).sum() / due.sum() ** 2 + 1 / (events.sum() + 1)
    chance = negative_binomial_tail(math.floor(found.sum()), due.sum(), spread)
    if chance > least_chance or found.sum() < _LEAST_RATIO * due.sum():
        return None
    is_affected = (others >= _FEWEST_EVENTS) & (others >= _TRIP_RATIO * others_due)
    row = Finding(LOCOMOTIVE, finding, len(found), affected, is_affected.mean() * len(found))
    return found.sum() / due.sum(), row._replace(locomotive=locomotive)
