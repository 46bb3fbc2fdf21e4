"""The code's level at one end of each pass, traced back from the levels measured near that end.

    ln A = ln A₀ + k · x        x: metres from that end, or seconds where the place is not known

k is the median of the slopes between pairs of levels, and ln A₀ the median of ln A − k · x (Theil
and Sen), so that one level under a fade or a power line moves neither.
"""

from typing import NamedTuple

import numpy as np

from cabsig.sinks.places.time_axis import Indices, Values

_POINTS, _FEWEST_POINTS = 6, 3
# Further in, the growth of the current is no longer a straight line.
_NEAR_SHARE = 0.5
# In metres or in seconds. Closer levels, as at a stand, say nothing of the slope.
_LEAST_STEP = 2.0
# With no level this near the end, in seconds or as a share of the pass, the end is not measured.
_REACH_S, _REACH_SHARE = 15.0, 0.25


class Inwards(NamedTuple):
    """The measured stretches of all the passes, each pass's in order from one of its ends."""

    # Of each pass: its first stretch, their number, and 1 or −1 to step inwards.
    first: Indices
    stretches: Indices
    step: int


def end_levels(
    inwards: Inwards,
    end_s: Values,
    end_km: Values,
    length_s: Values,
    middle_s: Values,
    middle_km: Values,
    level: Values,
    outer_level: Values,
) -> Values:
    """NaN where it is not measured. `outer_level` is each stretch's own level at that end."""
    if not len(level):
        return np.full(len(end_s), np.nan)
    rank = np.arange(_POINTS)
    rows = (inwards.first[:, None] + inwards.step * rank).clip(0, len(level) - 1)
    elapsed_s = np.abs(middle_s[rows] - end_s[:, None])
    is_near = (elapsed_s <= _NEAR_SHARE * length_s[:, None]) | (rank < _FEWEST_POINTS)
    is_used = (rank < inwards.stretches[:, None]) & is_near
    run_m = 1000 * np.abs(middle_km[rows] - end_km[:, None])
    is_placed = (np.isfinite(run_m) | ~is_used).all(axis=1, keepdims=True)
    x = np.where(is_used, np.where(is_placed, run_m, elapsed_s), np.nan)
    logs = np.log(level[rows])
    near, far = np.triu_indices(_POINTS, 1)
    steps = x[:, far] - x[:, near]
    slopes = (logs[:, far] - logs[:, near]) / np.where(steps >= _LEAST_STEP, steps, np.nan)
    # The current only grows towards the exit.
    slope = inwards.step * np.maximum(inwards.step * np.nan_to_num(_medians(slopes)), 0)
    traced = np.exp(_medians(logs - slope[:, None] * x))
    levels = np.where(is_used.sum(axis=1) >= _FEWEST_POINTS, traced, outer_level[rows[:, 0]])
    is_reached = elapsed_s[:, 0] <= np.maximum(_REACH_S, _REACH_SHARE * length_s)
    return np.where((inwards.stretches > 0) & is_reached, levels, np.nan)


def _medians(rows: Values) -> Values:
    """Of what is not NaN in each row. numpy's own is many times slower on short rows."""
    ordered, counts = np.sort(rows), np.count_nonzero(~np.isnan(rows), axis=1)
    each = np.arange(len(rows))
    medians: Values = (ordered[each, (counts - 1) // 2] + ordered[each, counts // 2]) / 2
    return medians
