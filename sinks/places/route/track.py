"""Joins fixes into a track: the place at any time, or none.

A gap of T seconds between two fixes is bridged by a straight line only where that cannot be far
wrong. With the speeds v₀ and v₁ on either side, and v across it, the error is about

    T · max(|v₀ − v|, |v₁ − v|) / 4
"""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from cabsig.ingest.positions.fixes import Fixes, Values
from cabsig.sinks.places.route.projection import Projection, metres_per_degree

_ALWAYS_BRIDGED_S, _LONGEST_BRIDGE_S, _BRIDGE_ERROR_M = 20.0, 60.0, 20.0
# A log that is sparse throughout has no gap until a fix is missed.
_USUAL_STEPS, _SPARSEST_SATELLITE_S = 1.9, 125.0
_STANDING_M = 20.0
# A receiver can wander off the line for this long with the train still on it.
_STRAY_S = 10.0
_JUMP_M, _DENSE_STEP_S = 50.0, 5.0
# Speed is taken over this long either way, which brings a receiver's jitter down to 2 km/h.
_SPEED_SPAN_S = 4.0
# A log's first and last fix seldom fall on the recording's first and last sample.
_BEYOND_ENDS_S = 2.0
_FINEST_STEP_S = 0.5


@dataclass(frozen=True)
class Track:
    """Linear between its rows. A row of NaN stands in each gap."""

    time_s: Values
    km: Values
    speed_km_h: Values
    lat: Values
    lon: Values

    def on_clock(self, time_s: Values) -> "Track":
        return replace(self, time_s=time_s)

    def within(self, duration_s: float) -> "Track":
        """The rows that say something of a recording of that length."""
        first, end = self.time_s.searchsorted((0, duration_s))
        return Track(*(values[max(first - 1, 0) : end + 1] for values in vars(self).values()))


def track_of(fixes: Fixes, projection: Projection | None) -> Track:
    """Its times are still the log's."""
    time_s, degrees = fixes.time_s, fixes.degrees
    if degrees is not None:
        scale = metres_per_degree(degrees[len(degrees) // 2, 0])
        ground_m = (degrees[:, 0] * scale[0]) + 1j * (degrees[:, 1] * scale[1])
    else:
        assert fixes.km is not None
        ground_m = 1000 * fixes.km + 0j
    kept = _worth_keeping(time_s, ground_m)
    time_s, ground_m = time_s[kept], ground_m[kept]
    km = lat = lon = np.full(len(time_s), np.nan)
    if degrees is None:
        km = ground_m.real / 1000
    else:
        lat, lon = degrees[kept].T
        if projection:
            km = _without_strays(time_s, projection.kilometres(time_s, degrees[kept]))
    gaps = _gaps(time_s, ground_m, np.inf if degrees is None else _SPARSEST_SATELLITE_S)
    rows = np.array([time_s, km, _speeds_km_h(time_s, ground_m, gaps), lat, lon])
    if len(gaps):
        rows = np.insert(rows, gaps, np.nan, axis=1)
        rows[0, gaps + np.arange(len(gaps))] = (time_s[gaps - 1] + time_s[gaps]) / 2
    return Track(*np.column_stack((_beyond(rows), rows, _beyond(rows[:, ::-1]))))


def _worth_keeping(time_s: Values, ground_m: NDArray[np.complex128]) -> NDArray[np.bool_]:
    """Not the fixes that jump away and back, nor more than two a second."""
    kept = np.ones(len(time_s), bool)
    kept[1:-1] = np.diff(time_s[:-1] // _FINEST_STEP_S) > 0
    if len(time_s) >= 5 and np.abs(np.diff(ground_m, 2)).max() > _JUMP_M:
        # Along a steady run each fix is the median of its neighbours.
        around = np.lib.stride_tricks.sliding_window_view(ground_m, 5)
        usual = np.sort(around.real)[:, 2] + 1j * np.sort(around.imag)[:, 2]
        is_dense = time_s[4:] - time_s[:-4] <= 4 * _DENSE_STEP_S
        kept[2:-2] &= ~is_dense | (np.abs(ground_m[2:-2] - usual) <= _JUMP_M)
    return kept


def _without_strays(time_s: Values, km: Values) -> Values:
    is_on = ~np.isnan(km)
    if is_on.all() or not is_on.any():
        return km
    on_s = np.concatenate(([-np.inf], time_s[is_on], [np.inf]))
    after = on_s.searchsorted(time_s)
    is_stray = ~is_on & (on_s[after] - on_s[after - 1] <= _STRAY_S)
    return np.where(is_stray, np.interp(time_s, time_s[is_on], km[is_on]), km)


def _gaps(time_s: Values, ground_m: NDArray[np.complex128], sparsest_s: float) -> NDArray[np.int64]:
    """The fixes that follow a gap which cannot be bridged."""
    steps_s = np.diff(time_s)
    after = np.flatnonzero(steps_s > _ALWAYS_BRIDGED_S) + 1
    if not len(after):
        return after

    def speed_m_s(first: NDArray[np.int64], last: NDArray[np.int64]) -> Values:
        first, last = first.clip(0), last.clip(None, len(time_s) - 1)
        return np.abs(ground_m[last] - ground_m[first]) / (time_s[last] - time_s[first] + 1e-9)

    gap_s, across = steps_s[after - 1], speed_m_s(after - 1, after)
    sides = np.array([speed_m_s(after - 7, after - 1), speed_m_s(after, after + 6)])
    error_m = gap_s * np.abs(sides - across).max(axis=0) / 4
    is_steady = (gap_s <= _LONGEST_BRIDGE_S) & (error_m <= _BRIDGE_ERROR_M)
    is_usual = gap_s <= min(_USUAL_STEPS * np.median(steps_s), sparsest_s)
    return after.compress(~(is_steady | is_usual | (across * gap_s <= _STANDING_M)))


def _speeds_km_h(
    time_s: Values, ground_m: NDArray[np.complex128], gaps: NDArray[np.int64]
) -> Values:
    """Never across a gap."""
    bounds = np.concatenate(([0], gaps, [len(time_s)]))
    counts = np.diff(bounds)
    from_s = np.maximum(time_s - _SPEED_SPAN_S, time_s[bounds[:-1]].repeat(counts))
    to_s = np.minimum(time_s + _SPEED_SPAN_S, time_s[bounds[1:] - 1].repeat(counts))
    moved_m = np.abs(np.interp(to_s, time_s, ground_m) - np.interp(from_s, time_s, ground_m))
    speeds: Values = 3.6 * moved_m / np.where(to_s > from_s, to_s - from_s, np.nan)
    return speeds


def _beyond(rows: Values) -> Values:
    """A row a little before the first, at the same speed."""
    change = rows[:, 0] - rows[:, min(4, rows.shape[1] - 1)]
    row: Values = rows[:, 0] + change * _BEYOND_ENDS_S / abs(change[0])
    row[2] = rows[2, 0]
    return row
