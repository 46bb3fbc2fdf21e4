"""Finds when a track crosses the joints of the line.

A crossing counts once the train is well inside the next circuit, so that a receiver's jitter at a
stand beside a joint does not make many.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from cabsig.ingest.positions.fixes import Values
from cabsig.ingest.positions.line import Line
from cabsig.sinks.places.route.track import Track

_WELL_INSIDE_KM = 0.012
# Of a fix, and what a change of speed adds to that between two fixes T apart, over T².
_FIX_ERROR_M, _ACCELERATION_ERROR = 4.0, 0.02


class Zones:
    """The line cut at every joint. Zone k lies between joints k − 1 and k."""

    def __init__(self, line: Line) -> None:
        self.joints_km = np.union1d(line.start_km, line.end_km)
        self.bounds_km = np.concatenate(([-np.inf], self.joints_km, [np.inf]))
        self.margin_km = np.minimum(_WELL_INSIDE_KM, np.diff(self.bounds_km) / 4)
        # The index of each zone's circuit, or −1.
        self.circuits = np.full(len(self.joints_km) + 1, -1)
        self.circuits[self.joints_km.searchsorted(line.end_km)] = np.arange(len(line.names))


class Run(NamedTuple):
    """A part of the track that is placed without a break."""

    # Its start, each crossing, and its end.
    times_s: list[float]
    # The standard error of each crossing, and the time that the train then takes over a metre.
    errors_s: list[float]
    paces_s_m: list[float]
    # One fewer than the times.
    zones: list[int]


def runs_of(track: Track, zones: Zones) -> list[Run]:
    ends = np.flatnonzero(np.diff(~np.isnan(track.km), prepend=False, append=False))
    runs = (
        _run(track.time_s[first:end], track.km[first:end], zones)
        for first, end in ends.reshape(-1, 2).tolist()
    )
    return [run for run in runs if run]


def _run(time_s: Values, km: Values, zones: Zones) -> Run | None:
    zone: NDArray[np.int64] = zones.joints_km.searchsorted(km)
    depth_km = np.minimum(km - zones.bounds_km[zone], zones.bounds_km[zone + 1] - km)
    is_inside = depth_km > zones.margin_km[zone]
    # The ends of a sparse log may lie on joints, with no fix inside.
    if not is_inside.any() and np.ptp(km) < _WELL_INSIDE_KM:
        return None
    for end, inner in (0, 1), (-1, -2):
        while not is_inside[end] and 0 < abs(inner) < len(km):
            if abs(km[inner] - km[end]) > 2 * _WELL_INSIDE_KM:
                nudged_km = km[end] + np.sign(km[inner] - km[end]) * 2 * _WELL_INSIDE_KM
                zone[end], is_inside[end] = zones.joints_km.searchsorted(nudged_km), True
            inner = 0 if is_inside[inner] else inner + (1 if end == 0 else -1)
    inside = np.flatnonzero(is_inside)
    if not len(inside):
        return None
    run = Run([float(time_s[0])], [], [], [int(zone[inside[0]])])
    for change in np.flatnonzero(np.diff(zone[inside])).tolist():
        before, after = inside[change], inside[change + 1]
        step = 1 if zone[after] > zone[before] else -1
        for entered in range(zone[before] + step, zone[after] + step, step):
            joint_km = zones.joints_km[entered - (step > 0)]
            passed = step * (km[before : after + 1] - joint_km) > 0
            last = before + max(int(passed.argmax()), 1) if passed.any() else after
            share = (joint_km - km[last - 1]) / (km[last] - km[last - 1] or np.inf)
            step_s = time_s[last] - time_s[last - 1]
            taken_s = time_s[after] - time_s[before]
            pace = taken_s / max(1000 * abs(km[after] - km[before]), 1)
            run.times_s.append(float(time_s[last - 1] + min(max(share, 0), 1) * step_s))
            run.errors_s.append(float(pace * (_FIX_ERROR_M + _ACCELERATION_ERROR * step_s**2)))
            run.paces_s_m.append(float(pace))
            run.zones.append(entered)
    run.times_s.append(float(time_s[-1]))
    return run
