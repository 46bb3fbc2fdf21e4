"""Cuts a recording into passes, each over one circuit.

The line says which circuit it is, and the signal's joint says exactly when it began. Where the
train cannot be placed, the passes are those between the signal's joints, and have no circuit.
"""

from bisect import bisect_left, bisect_right
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from cabsig.ingest.positions.fixes import Values
from cabsig.sinks.places.route.crossings import Run, Zones
from cabsig.sinks.places.route.track import Track

# A joint of the signal is the line's if it lies this near in time, or in distance.
_NEAR_S, _NEAR_M = 2.0, 40.0
# The current grows by under a tenth over this distance from a joint.
_AT_JOINT_KM = 0.06
# When the place is lost, the circuit lasts until the next joint, if one comes this soon.
_LONGEST_UNSEEN_S = 300.0
_SHORTEST_S = 1.0


@dataclass(slots=True)
class Pass:
    start_s: float
    end_s: float
    # Its index in the line, or −1.
    circuit: int = -1
    # Whether the recording holds that end of the circuit.
    has_entry: bool = True
    has_exit: bool = True


def passes_between(joints_s: list[float], start_s: float, end_s: float) -> list[Pass]:
    """With no circuit named."""
    inner = _between(joints_s, start_s + _SHORTEST_S, end_s - _SHORTEST_S)
    spans = pairwise((start_s, *inner, end_s))
    return [Pass(*span) for span in spans if span[1] - span[0] >= _SHORTEST_S]


def passes_on_line(
    track: Track, runs: list[Run], zones: Zones, joints: Values, duration_s: float
) -> list[Pass]:
    """The track and its runs are in the recording's time."""
    joints_s: list[float] = joints.tolist()
    passes: list[Pass] = []
    for run in _joined(track, runs, joints_s):
        times_s = _on_joints(run, joints_s)
        seen = [
            Pass(max(start_s, 0), min(end_s, duration_s), int(zones.circuits[zone]))
            for (start_s, end_s), zone in zip(pairwise(times_s), run.zones, strict=True)
            if min(end_s, duration_s) - max(start_s, 0) > 0
            and end_s > _SHORTEST_S
            and start_s < duration_s - _SHORTEST_S
        ]
        if not seen:
            continue
        first, last = seen[0], seen[-1]
        free_s = passes[-1].end_s if passes else 0
        first.start_s, first.has_entry = _end(track, zones, joints_s, first.start_s, free_s)
        last.end_s, last.has_exit = _end(track, zones, joints_s, last.end_s, duration_s)
        if passes and passes[-1].end_s > first.start_s:
            passes[-1].end_s, passes[-1].has_exit = first.start_s, first.has_entry
        passes += [each for each in seen if each.circuit >= 0]
    bounds_s = [
        0,
        *(time_s for each in passes for time_s in (each.start_s, each.end_s)),
        duration_s,
    ]
    for start_s, end_s in zip(bounds_s[::2], bounds_s[1::2], strict=True):
        # Less than this is the error of the place, and no pass over another circuit.
        if end_s - start_s > 2 * _NEAR_S:
            passes += passes_between(joints_s, start_s, end_s)
    return sorted(passes, key=lambda each: each.start_s)


def _between(times_s: list[float], start_s: float, end_s: float) -> list[float]:
    return times_s[bisect_right(times_s, start_s) : bisect_left(times_s, end_s)]


def _joined(track: Track, runs: list[Run], joints_s: list[float]) -> list[Run]:
    """Across each loss of the satellites in which the signal has just the joints that are due."""
    joined = runs[:1]
    for run in runs[1:]:
        before = joined[-1]
        lost_s, found_s = before.times_s[-1], run.times_s[0]
        unseen = track.speed_km_h[track.time_s.searchsorted(lost_s, "right") :][:1]
        left, entered = before.zones[-1], run.zones[0]
        heard = _between(joints_s, lost_s, found_s)
        if len(heard) != abs(entered - left):
            heard = _between(joints_s, lost_s - _NEAR_S, found_s + _NEAR_S)
        if np.isnan(unseen).all() and len(heard) == abs(entered - left):
            exact = [0.0] * len(heard)
            joined[-1] = Run(
                [*before.times_s[:-1], *heard, *run.times_s[1:]],
                [*before.errors_s, *exact, *run.errors_s],
                [*before.paces_s_m, *exact, *run.paces_s_m],
                [
                    *before.zones[:-1],
                    *range(left, entered, 1 if entered > left else -1),
                    *run.zones,
                ],
            )
        else:
            joined.append(run)
    return joined


def _on_joints(run: Run, joints_s: list[float]) -> list[float]:
    """The run's times, with each crossing moved to the signal's joint if it has one."""
    times_s = list(run.times_s)
    for k, (error_s, pace) in enumerate(zip(run.errors_s, run.paces_s_m, strict=True), 1):
        before_s, time_s, after_s = run.times_s[k - 1 : k + 2]
        reach_s = max(_NEAR_S, _NEAR_M * pace, 3 * error_s)
        from_s = max(time_s - reach_s, (before_s + time_s) / 2)
        near = _between(joints_s, from_s, min(time_s + reach_s, (time_s + after_s) / 2))
        times_s[k] = min(((abs(each - time_s), each) for each in near), default=(0, time_s))[1]
    return times_s


def _end(
    track: Track, zones: Zones, joints_s: list[float], seen_s: float, limit_s: float
) -> tuple[float, bool]:
    """Where a pass ends that was placed up to `seen_s`, and whether that is at its joint."""
    km = np.interp(seen_s, track.time_s, track.km)
    is_at_joint = bool(np.abs(zones.joints_km - km).min() <= _AT_JOINT_KM)
    if abs(limit_s - seen_s) <= _NEAR_S:
        return limit_s, is_at_joint
    slack_s = _NEAR_S if limit_s > seen_s else -_NEAR_S
    beyond = _between(joints_s, *sorted((seen_s - slack_s, limit_s + slack_s / 100)))
    end_s = min(beyond, key=lambda time_s: abs(time_s - seen_s), default=limit_s)
    if abs(end_s - seen_s) > (2 * _NEAR_S if is_at_joint else _LONGEST_UNSEEN_S):
        return seen_s, is_at_joint
    return end_s, is_at_joint or bool(beyond)
