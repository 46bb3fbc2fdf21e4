"""Finds the offset between two clocks at which the signal's joints fall on the line's.

Each pair of a joint and a crossing proposes an offset. It is scored by how much likelier it makes
the joints than chance does, with ρ crossings a second and a residual r of standard error σ:

    odds = prior(offset) · Π (stray + (1 − stray) · N(r; σ) / ρ) · unheard^(crossings not matched)

The best is taken only if it outweighs all the others, and the chance that none is right.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from cabsig.ingest.positions.fixes import Values
from cabsig.sinks.places.route.crossings import Run

# The share of the signal's joints that the line lacks, and of the line's that are not heard.
_STRAY, _UNHEARD = 0.15, 0.4
_SAME_OFFSET_S = 2.0
_MOST_CANDIDATES, _MOST_PAIRS = 48, 250_000
_SURE_ODDS = 4.0
# Over less time or fewer joints, the drift of a clock is lost in the error of measuring it.
_DRIFT_SPAN_S, _DRIFT_JOINTS, _GREATEST_DRIFT = 1800.0, 10, 5e-4


class Joints(NamedTuple):
    """Those of the signal, in the recording's time, each with its standard error."""

    time_s: Values
    error_s: Values


class Match(NamedTuple):
    """The log's time is offset_s + (1 + drift) · the recording's."""

    offset_s: float
    drift: float


def match_joints(
    joints: Joints, runs: list[Run], duration_s: float, prior: Callable[[Values], Values]
) -> Match | None:
    """`prior` gives the odds, per second of offset, against there being no match at all."""
    crossings_s = np.array([time_s for run in runs for time_s in run.times_s[1:-1]])
    if not len(crossings_s) or not len(joints.time_s):
        return None
    errors_s = np.array([error_s for run in runs for error_s in run.errors_s])
    spans_s = np.array([(run.times_s[0], run.times_s[-1]) for run in runs])
    density = max(len(crossings_s) / np.diff(spans_s).sum(), 1 / 300)
    middles_s = (crossings_s[1:] + crossings_s[:-1]) / 2

    def residuals(times_s: Values) -> tuple[Values, Values]:
        nearest = middles_s.searchsorted(times_s)
        return crossings_s[nearest] - times_s, np.hypot(joints.error_s, errors_s[nearest])

    offsets_s = _candidates(joints.time_s, crossings_s, prior)
    for _ in range(2):
        residual_s, error_s = residuals(joints.time_s + offsets_s[:, None])
        weight = _weights(residual_s, error_s)
        offsets_s = offsets_s + (weight * residual_s).sum(axis=1) / (weight.sum(axis=1) + 1e-12)
    times_s = joints.time_s + offsets_s[:, None]
    residual_s, error_s = residuals(times_s)
    fit = np.exp(-0.5 * (residual_s / error_s) ** 2) / (np.sqrt(2 * np.pi) * error_s * density)
    is_placed = spans_s.ravel().searchsorted(times_s) % 2
    due = crossings_s.searchsorted(offsets_s + duration_s) - crossings_s.searchsorted(offsets_s)
    unheard = np.maximum(due - (np.abs(residual_s) < 3 * error_s).sum(axis=1), 0)
    width_s = np.sqrt(2 * np.pi / (_weights(residual_s, error_s).sum(axis=1) + 1e-3))
    log_odds = (
        (is_placed * np.log(_STRAY + (1 - _STRAY) * fit)).sum(axis=1)
        + unheard * np.log(_UNHEARD)
        + np.log(prior(offsets_s) * width_s)
    )
    best = log_odds.argmax()
    # With a drifting clock, the offsets of a long trip's start and end are one answer.
    is_other = np.abs(offsets_s - offsets_s[best]) > _SAME_OFFSET_S + _GREATEST_DRIFT * duration_s
    if log_odds[best] - log_odds[is_other].max(initial=0) < np.log(_SURE_ODDS):
        return None
    match = Match(float(offsets_s[best]), 0.0)
    for slack in (4, 2, 1) if np.ptp(joints.time_s) > _DRIFT_SPAN_S else ():
        residual_s, error_s = residuals(match.offset_s + (1 + match.drift) * joints.time_s)
        weight = _weights(residual_s, slack * error_s)
        if np.count_nonzero(weight) >= _DRIFT_JOINTS:
            drift, offset_s = np.polyfit(joints.time_s, residual_s, 1, w=np.sqrt(weight))
            if abs(match.drift + drift) <= _GREATEST_DRIFT:
                match = Match(match.offset_s + float(offset_s), match.drift + float(drift))
    return match


def _weights(residual_s: Values, error_s: Values) -> Values:
    """Tukey's biweight, so that a stray joint does not pull the offset."""
    weights: Values = np.maximum(1 - (residual_s / (4 * error_s)) ** 2, 0) ** 2 / error_s**2
    return weights


def _candidates(joints_s: Values, crossings_s: Values, prior: Callable[[Values], Values]) -> Values:
    """The offsets that most pairs propose, and of those the likeliest, one for each cluster."""
    every = -(-len(joints_s) * len(crossings_s) // _MOST_PAIRS)
    offsets_s = np.sort((crossings_s - joints_s[::every, None]).ravel())
    if len(offsets_s) <= _MOST_CANDIDATES:
        return offsets_s
    half_s = _SAME_OFFSET_S / 2
    votes = offsets_s.searchsorted(offsets_s + half_s) - offsets_s.searchsorted(offsets_s - half_s)
    ranked = offsets_s[np.argsort(-(3 * votes + np.log(prior(offsets_s))), kind="stable")]
    firsts = np.unique(ranked // _SAME_OFFSET_S, return_index=True)[1]
    chosen: Values = ranked[np.sort(firsts)[:_MOST_CANDIDATES]]
    return chosen
