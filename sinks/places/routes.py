"""Finds the routes of all the recordings, and gathers them into tables."""

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np
import polars as pl

from cabsig.ingest.positions.line import Line
from cabsig.ingest.positions.trips import Trip
from cabsig.sinks.folder.outcome import OK
from cabsig.sinks.places.positions import POSITIONS
from cabsig.sinks.places.route.joint_match import Joints
from cabsig.sinks.places.route.odometer import Counts
from cabsig.sinks.places.route.router import Clues, Route, Router
from cabsig.sinks.places.time_axis import Values, values_of

# A joint is timed to about a gap of the code, and worse the longer the next code takes to show.
_JOINT_ERROR_S, _DEAD_TIME_ERROR = 0.45, 0.25
LINE = {"circuit": pl.String} | dict.fromkeys(
    ("start_km", "end_km", "start_lat", "start_lon", "end_lat", "end_lon"), pl.Float64
)
_PASSES = {"recording": pl.String, "start_s": pl.Float64, "end_s": pl.Float64, "index": pl.Int64}
_PASSES |= {"has_entry": pl.Boolean, "has_exit": pl.Boolean}
_ADDED = dict.fromkeys(("message", "start_time", "locomotive"), pl.String) | dict.fromkeys(
    ("clock_offset_s", "units_per_ampere"), pl.Float64
)


class Routes(NamedTuple):
    recordings: pl.DataFrame
    positions: pl.DataFrame
    passes: pl.DataFrame
    line: pl.DataFrame


def find_routes(
    recordings: pl.DataFrame,
    trips: Mapping[str, Trip],
    line: Line | None,
    logs: Mapping[str, list[Path]],
    levels: pl.DataFrame,
    odometer: pl.DataFrame,
) -> Routes:
    """`recordings` comes back with what the trips file and the logs add to it."""
    entries = levels.drop_nulls("joint_s").with_columns(
        error_s=_JOINT_ERROR_S + _DEAD_TIME_ERROR * (pl.col("start_s") - pl.col("joint_s"))
    )
    joints = _by_recording(entries, "joint_s", "error_s")
    counts = _by_recording(odometer, "time_s", "edges", "swing")
    router, routes = Router(line), dict[str, Route]()
    no_joints = np.empty((2, 0))
    added = []
    for name, status, duration_s, message, start_time in recordings.select(
        "recording", "status", "duration_s", "message", "start_time"
    ).rows():
        trip = trips[name]
        if start_time and not trip.start_time:
            trip = replace(trip, start_time=start_time)
        route = Route([])
        if status == OK:
            sensor = Counts(*counts[name]) if name in counts else None
            heard = Joints(*joints.get(name, no_joints))
            route = routes[name] = router.route(
                Clues(trip, duration_s, heard, logs.get(name, []), sensor)
            )
        message = "; ".join(filter(None, (message, *route.remarks))) or None
        offset_s = route.clock_offset_s and round(route.clock_offset_s, 2)
        added.append((message, trip.start_time, trip.locomotive, offset_s, trip.units_per_ampere))
    recordings = recordings.with_columns(pl.DataFrame(added, _ADDED, orient="row"))
    circuits = _line_frame(line)
    return Routes(recordings, _positions(routes), _passes(routes, recordings, circuits), circuits)


def _by_recording(frame: pl.DataFrame, *columns: str) -> dict[str, Values]:
    """Those columns as rows."""
    if frame.is_empty():
        return {}
    runs = frame["recording"].rle().struct
    values = np.array([values_of(frame, column) for column in columns])
    parts = np.split(values, runs["len"].cum_sum().to_numpy()[:-1], axis=1)
    return dict(zip(runs["value"], parts, strict=True))


def _line_frame(line: Line | None) -> pl.DataFrame:
    if line is None:
        return pl.DataFrame(schema=LINE)
    columns = [line.names, line.start_km, line.end_km, *line.ends.T.copy()]
    return pl.DataFrame(dict(zip(LINE, columns, strict=True)), nan_to_null=True)


def _positions(routes: Mapping[str, Route]) -> pl.DataFrame:
    tracks = {name: route.track for name, route in routes.items() if route.track}
    if not tracks:
        return pl.DataFrame(schema=POSITIONS)
    counts = [len(track.time_s) + 2 for track in tracks.values()]
    rows = np.full((len(POSITIONS) - 1, sum(counts)), np.nan)
    first = 0
    for track, count in zip(tracks.values(), counts, strict=True):
        rows[:, first + 1 : first + count - 1] = list(vars(track).values())
        rows[0, first], rows[0, first + count - 1] = track.time_s[0] - 1, track.time_s[-1] + 1
        first += count
    names = pl.Series(list(tracks)).gather(np.arange(len(counts)).repeat(counts))
    return pl.DataFrame(dict(zip(POSITIONS, (names, *rows), strict=True)), nan_to_null=True)


def _passes(
    routes: Mapping[str, Route], recordings: pl.DataFrame, line: pl.DataFrame
) -> pl.DataFrame:
    rows = [
        (name, each.start_s, each.end_s, each.circuit, each.has_entry, each.has_exit)
        for name, route in routes.items()
        for each in route.passes
    ]
    passes = pl.DataFrame(rows, _PASSES, orient="row")
    # The index −1 takes the empty row at the end.
    circuits = pl.concat([line, line.clear(1)]).select("circuit", "start_km", "end_km")
    own = recordings.select("recording", "locomotive", "units_per_ampere")
    passes = passes.with_columns(circuits.select(pl.all().gather(passes["index"])))
    return passes.join(own, on="recording", how="left", maintain_order="left")
