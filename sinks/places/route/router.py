"""Finds each recording's route, from its axle sensor or from a log beside it."""

from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np

from cabsig.configs.errors import InputError
from cabsig.ingest.positions.fixes import Fixes
from cabsig.ingest.positions.line import Line
from cabsig.ingest.positions.log_files import read_log
from cabsig.ingest.positions.trips import Trip
from cabsig.sinks.places.route.clock import Clock, find_clock
from cabsig.sinks.places.route.crossings import Zones, runs_of
from cabsig.sinks.places.route.joint_match import Joints
from cabsig.sinks.places.route.odometer import Counts, odometer_fixes
from cabsig.sinks.places.route.passes import Pass, passes_between, passes_on_line
from cabsig.sinks.places.route.projection import Projection
from cabsig.sinks.places.route.track import Track, track_of

_ODOMETER = "the axle sensor"


class Clues(NamedTuple):
    """All that is known of where one recording was made."""

    trip: Trip
    duration_s: float
    joints: Joints
    logs: list[Path]
    odometer: Counts | None = None


class Route(NamedTuple):
    passes: list[Pass]
    track: Track | None = None
    clock_offset_s: float | None = None
    remarks: tuple[str, ...] = ()


class Router:
    def __init__(self, line: Line | None) -> None:
        self._zones = Zones(line) if line else None
        projection = Projection(line) if line else None
        self._projection = None if projection is None or projection.is_empty else projection

    def route(self, clues: Clues) -> Route:
        """From the first source that can be used. The remarks name those that cannot."""
        refusals: list[str] = []
        for name, read in self._sources(clues):
            try:
                route = self._follow(name, read(), clues)
            except InputError as error:
                refusals.append(f"{name}: {str(error).removeprefix(f'{name}: ')}")
            else:
                return route._replace(remarks=(*refusals, *route.remarks))
        passes = passes_between(clues.joints.time_s.tolist(), 0, clues.duration_s)
        return Route(passes, remarks=tuple(refusals))

    def _sources(self, clues: Clues) -> Iterator[tuple[str, Callable[[], Fixes]]]:
        if clues.odometer:
            yield _ODOMETER, partial(self._counted, clues.odometer, clues)
        for log in clues.logs:
            yield log.name, partial(read_log, log)

    def _counted(self, counts: Counts, clues: Clues) -> Fixes:
        trip, joints_km = clues.trip, self._zones.joints_km if self._zones else None
        if trip.metres_per_pulse is None or trip.start_km is None:
            raise InputError("needs --metres-per-pulse and --start-km, or their columns in --trips")
        return odometer_fixes(
            counts, trip.start_km, trip.metres_per_pulse, clues.joints.time_s, joints_km
        )

    def _follow(self, name: str, fixes: Fixes, clues: Clues) -> Route:
        zones, joints, duration_s = self._zones, clues.joints, clues.duration_s
        track = track_of(fixes, self._projection)
        runs = runs_of(track, zones) if zones else []
        clock = Clock(0.0)
        if name != _ODOMETER:
            clock = find_clock(fixes, runs, joints, clues.trip.start_time, duration_s)
        track = track.on_clock(clock.recording_time(track.time_s)).within(duration_s)
        remarks = [f"{name}: {fixes.remark}"] if fixes.remark else []
        if zones:
            runs = [
                run._replace(times_s=clock.recording_time(np.array(run.times_s)).tolist())
                for run in runs
            ]
            passes = passes_on_line(track, runs, zones, joints.time_s, duration_s)
            if fixes.km is None and not self._projection:
                remarks.append(f"{name}: gives no kilometres, as the line file has no coordinates")
            elif all(each.circuit < 0 for each in passes):
                remarks.append(f"{name}: does not come onto the line during the recording")
        else:
            passes = passes_between(joints.time_s.tolist(), 0, duration_s)
        return Route(passes, track, clock.offset_s, (*remarks, *clock.remarks))
