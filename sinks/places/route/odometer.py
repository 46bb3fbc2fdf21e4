"""Turns the pulses of an axle sensor into kilometres.

A sensor tells neither the direction nor a worn wheel's diameter. With a line, the joints do.
"""

from typing import NamedTuple

import numpy as np

from cabsig.configs.errors import InputError
from cabsig.ingest.positions.fixes import Fixes, Values

# While the train stands, the channel's swing is only its noise.
_LEAST_SWING, _LASTING_ROWS = 0.3, 9
# A train changes its speed smoothly, so the count of edges in a row wavers by less than this.
_JITTER_EDGES, _JITTER_SHARE = 3, 0.05
_FASTEST_M_S = 120.0
# A joint is the line's if it lies within this, and this share of the way from the last one.
_NEAR_KM, _WHEEL_ERROR = 0.04, 0.04
_FEWEST_JOINTS, _LEAST_MATCHED = 3, 0.6
_WORTH_MENDING_KM = 0.03


class Counts(NamedTuple):
    """The rows of the table `odometer` for one recording."""

    end_s: Values
    edges: Values
    swing: Values


def odometer_fixes(
    counts: Counts,
    start_km: float,
    metres_per_pulse: float,
    joints_s: Values,
    joints_km: Values | None,
) -> Fixes:
    """A negative `metres_per_pulse` runs towards lower kilometres."""
    if not len(counts.end_s):
        raise InputError("has no samples")
    # The greatest that lasts, as a spike swells the swing of one row.
    padded = np.pad(counts.swing, _LASTING_ROWS // 2, "edge")
    swing = np.lib.stride_tricks.sliding_window_view(padded, _LASTING_ROWS).min(axis=1).max()
    edges = np.where(counts.swing > _LEAST_SWING * swing, counts.edges, 0)
    moving = edges[edges > 0]
    if len(moving) > 2:
        jitter = np.median(np.abs(np.diff(moving, 2)))
        if jitter > _JITTER_EDGES + _JITTER_SHARE * np.median(moving):
            raise InputError("has only noise, and no steady pulses")
    pulses = edges.cumsum() / 2
    time_s = np.concatenate(([0], counts.end_s))
    run_km = np.concatenate(([0], pulses)) * metres_per_pulse / 1000
    if not pulses[-1]:
        raise InputError("has no pulses")
    if (speed_m_s := 1000 * abs(run_km[-1]) / time_s[-1]) > _FASTEST_M_S:
        raise InputError(
            f"gives {3.6 * speed_m_s:,.0f} km/h; check the channel and --metres-per-pulse"
        )
    km, remarks = start_km + run_km, []
    if joints_km is not None:
        heard_km = np.interp(joints_s, time_s, run_km)
        pairs, reverse = (_matched(sign * heard_km, start_km, joints_km) for sign in (1, -1))
        enough = max(_FEWEST_JOINTS, _LEAST_MATCHED * len(joints_s))
        if len(reverse) >= max(enough, 2 * len(pairs)):
            run_km, pairs = -run_km, reverse
            km = start_km + run_km
            remarks.append("was counted the other way, as the joints show")
        if len(pairs) >= enough and np.ptp(pairs[:, 0]):
            scale, first_km = np.polyfit(pairs[:, 0], pairs[:, 1], 1)
            if np.abs(first_km + scale * run_km - km).max() > _WORTH_MENDING_KM:
                km = first_km + scale * run_km
                remarks.append(f"has {abs(scale * metres_per_pulse):.4g} m a pulse, by the joints")
    return Fixes(time_s, "recording", km=km, remark=" and ".join(remarks))


def _matched(heard_km: Values, start_km: float, joints_km: Values) -> Values:
    """Rows of the distance run to a joint, and the kilometre of the line's joint there."""
    pairs = [(0.0, start_km)]
    for run_km in heard_km.tolist():
        since_km = run_km - pairs[-1][0]
        errors_km = np.abs(joints_km - pairs[-1][1] - since_km)
        if errors_km.min() <= _NEAR_KM + _WHEEL_ERROR * abs(since_km):
            pairs.append((run_km, joints_km[errors_km.argmin()]))
    return np.array(pairs[1:]).reshape(-1, 2)
