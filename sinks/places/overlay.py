"""Lays the places over a run's tables as they are written. The signal is not needed."""

from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import NamedTuple

import polars as pl

from cabsig.configs.errors import InputError
from cabsig.configs.runtime.places import PlaceOptions
from cabsig.configs.systems.alsn import TrackLimits
from cabsig.ingest.positions.log_files import find_logs
from cabsig.sinks.places.geojson import GEOJSON_FILE, write_geojson
from cabsig.sinks.places.positions import POSITIONS, Locator, Positions
from cabsig.sinks.places.protocol.circuits import Measured, circuits_frame
from cabsig.sinks.places.repeats.table import REPEATS, Observed, repeats_frame
from cabsig.sinks.places.routes import LINE, find_routes
from cabsig.sinks.places.survey import Survey, read_survey
from cabsig.sinks.places.time_axis import TimeAxis
from cabsig.sinks.tables.clock_time import start_times, with_clock_time
from cabsig.sinks.tables.results import Results
from cabsig.sinks.tables.run_tables import Overlay, RunTables
from cabsig.stages.rows import Table

PLACE_TABLES = ("circuits", "repeats")
_LOCATED = ("sections", "errors", "failures", "outages", "track_faults", "messages", "frame_errors")
# The column that says what kind of trouble a row is. An outage is a kind of its own.
_TROUBLE = {"errors": "cause", "failures": "cause", "frame_errors": "kind", "outages": None}
_ON_THE_MAP = ("failures", "outages", "track_faults", "errors")
# So many findings go into run.json, for the terminal.
_MOST_TOLD = 10
_NO_ROWS = {"recording": pl.String, "kind": pl.String} | dict.fromkeys(
    ("start_s", "end_s", "joint_s", "level", "start_level", "end_level"), pl.Float64
)


class Places(NamedTuple):
    """All that the logs, the line and the trips file have given."""

    recordings: pl.DataFrame
    positions: Positions
    line: pl.DataFrame
    circuits: pl.DataFrame
    # Whether there was anything to place the events by, even if it failed.
    is_attempted: bool


class WithTrips(Overlay):
    """Adds to `recordings` what the trips file and the logs say. It goes under any corrections."""

    def __init__(self, under: RunTables, places: Places) -> None:
        super().__init__(under)
        self._recordings = places.recordings

    def recordings(self) -> pl.DataFrame:
        return self._recordings


class PlacedTables(Overlay):
    """Places the events, and writes what follows from them. It goes over any corrections."""

    def __init__(self, under: RunTables, places: Places) -> None:
        super().__init__(under)
        self._places = places
        self._locator = Locator(places.positions, places.circuits) if places.is_attempted else None

    def frames(self, table: str) -> Iterator[pl.DataFrame]:
        frames = self.under.frames(table)
        return map(self._locator.located, frames) if self._locator and table in _LOCATED else frames

    def write_findings(self, results: Results) -> None:
        super().write_findings(results)
        recordings, positions, line, circuits, is_attempted = self._places
        timed = with_clock_time(circuits, Table("circuits", ()), start_times(recordings))
        results.write("circuits", [timed])
        repeats = pl.DataFrame(schema=REPEATS)
        if is_attempted or recordings["locomotive"].count():
            levels = _stored(results, "levels", _NO_ROWS)
            observed = Observed(recordings, positions, line, circuits, levels, _events(results))
            repeats = repeats_frame(observed)
        results.write("repeats", [repeats])
        if repeats.height or (recordings.height > 1 and positions.frame["km"].count()):
            first = repeats.head(_MOST_TOLD).to_dicts()
            results.run["repeats"] = {"count": repeats.height, "first": first}
        if is_attempted:
            results.write("positions", [positions.frame], is_public=False)
            results.write("line", [line], is_public=False)
            mapped = {"repeats": repeats} | {
                name: results.table(name).drop("from_ms", "to_ms", strict=False)
                for name in _ON_THE_MAP
                if name in results.run["tables"]
            }
            write_geojson(results.folder / GEOJSON_FILE, mapped, positions, line)


def find_places(
    tables: RunTables, options: PlaceOptions, paths: Mapping[str, Path], limits: TrackLimits
) -> Places:
    """`paths` are those of the recordings, beside which their logs lie."""

    def whole(table: str) -> pl.DataFrame:
        is_declared = table in tables.declared
        return pl.concat(tables.frames(table)) if is_declared else pl.DataFrame(schema=_NO_ROWS)

    recordings, logs = tables.recordings(), find_logs(paths)
    try:
        survey = read_survey(options)
    except InputError as error:  # It was sound when the run began, and must not cost it its tables.
        survey = Survey(options)
        message = pl.concat_str("message", pl.lit(str(error)), separator="; ", ignore_nulls=True)
        recordings = recordings.with_columns(message=message)
    trips = survey.trips_of(recordings["recording"].to_list())[0]
    measured, odometer = Measured(*map(whole, Measured._fields)), whole("odometer")
    routes = find_routes(recordings, trips, survey.line, logs, measured.levels, odometer)
    positions = Positions(routes.positions, TimeAxis(recordings["recording"]))
    circuits = circuits_frame(routes.passes, measured, positions, limits)
    # With no code and no name, the time between two joints is no circuit.
    circuits = circuits.filter(pl.col("circuit").is_not_null() | pl.col("code").is_not_null())
    is_attempted = bool(survey.line or logs or odometer.height)
    return Places(routes.recordings, positions, routes.line, circuits, is_attempted)


def stored_places(results: Results) -> Places | None:
    """From an output folder alone. None for one that was written before there were places."""
    if "circuits" not in results.run["tables"]:
        return None
    recordings = results.scan("recordings").collect()
    axis = TimeAxis(recordings["recording"])
    return Places(
        recordings,
        Positions(_stored(results, "positions", POSITIONS), axis),
        _stored(results, "line", LINE),
        results.scan("circuits").drop("clock_time").collect(),
        results.path("positions").exists(),
    )


def _stored(results: Results, table: str, schema: Mapping[str, type[pl.DataType]]) -> pl.DataFrame:
    is_there = results.path(table).exists()
    return results.scan(table).collect() if is_there else pl.DataFrame(schema=schema)


def _events(results: Results) -> pl.DataFrame:
    """Also the track's faults that lie on no named circuit, and so are no circuit's flags."""
    tables = {name: results.table(name) for name in _TROUBLE if name in results.run["tables"]}
    kinds = {
        name: pl.col(column) if column else pl.lit("outage") for name, column in _TROUBLE.items()
    }
    if "circuit" in results.run["tables"].get("track_faults", ()):
        unnamed = pl.col("circuit").is_null() & pl.col("km").is_not_null()
        tables["track_faults"] = results.table("track_faults").filter(unnamed)
        kinds["track_faults"] = pl.col("kind")
    return pl.concat(
        table.select(
            "recording", time_s="time_s" if "time_s" in table else "start_s", finding=kinds[name]
        )
        for name, table in tables.items()
    )
