"""Writes the placed findings as GeoJSON points, which a map program opens."""

from collections.abc import Mapping
from pathlib import Path

import numpy as np
import polars as pl

from cabsig.sinks.places.positions import Positions
from cabsig.sinks.places.time_axis import Values, containing, values_of

GEOJSON_FILE = "findings.geojson"
# Errors of one cause within this time are one point, or they would bury the map.
_BURST_S = 10
_ROWS_AT_ONCE = 50_000
_NEAR_KM = 0.02


def write_geojson(
    path: Path, tables: Mapping[str, pl.DataFrame], positions: Positions, line: pl.DataFrame
) -> None:
    """Each point has its row's columns, and `table`. Nothing is written with no coordinates."""
    if not (line["start_lat"].count() or positions.frame["lat"].count()):
        return
    with path.open("w", encoding="utf-8", newline="\n") as file:
        file.write('{"type":"FeatureCollection","features":[')
        separator = "\n"
        for name, table in tables.items():
            rows = _bursts(table) if name == "errors" else table
            for part in rows.iter_slices(_ROWS_AT_ONCE):
                if features := _features(name, part, positions, line):
                    file.write(separator + features)
                    separator = ",\n"
        file.write("\n]}\n")


def _bursts(errors: pl.DataFrame) -> pl.DataFrame:
    burst = (pl.col("time_s") // _BURST_S).alias("burst")
    firsts = pl.col("time_s", "km", "circuit", "speed_km_h").first()
    bursts = errors.group_by("recording", "cause", burst, maintain_order=True).agg(
        firsts, count=pl.len()
    )
    return bursts.drop("burst")


def _features(table: str, rows: pl.DataFrame, positions: Positions, line: pl.DataFrame) -> str:
    lon, lat = (_degrees(rows, positions, line, axis) for axis in ("lon", "lat"))
    point = pl.struct(
        type=pl.lit("Point"), coordinates=pl.Series(np.column_stack((lon, lat)).round(6))
    )
    properties = pl.struct(pl.lit(table).alias("table"), pl.all())
    features = rows.select(
        pl.struct(
            type=pl.lit("Feature"), geometry=point, properties=properties
        ).struct.json_encode()
    )
    return ",\n".join(features.to_series().filter(np.isfinite(lon + lat)).to_list())


def _degrees(rows: pl.DataFrame, positions: Positions, line: pl.DataFrame, axis: str) -> Values:
    """From the log; or else by the kilometre, between the ends of its circuit."""
    km = values_of(rows, "km")
    start_km, end_km, start, end = (
        np.append(values_of(line, column), np.nan)
        for column in ("start_km", "end_km", f"start_{axis}", f"end_{axis}")
    )
    k = containing(start_km[:-1], end_km[:-1], km)
    degrees: Values = start[k] + (km - start_km[k]) / (end_km - start_km)[k] * (end - start)[k]
    if "recording" in rows:
        (time_s,) = positions.axis.times(rows, "time_s" if "time_s" in rows else "start_s")
        logged = positions.at(time_s, axis)
        return np.where(np.isnan(logged), degrees, logged)
    # The track curves away from the line between a circuit's ends, and a fix there shows how far.
    step = (pl.col("km") // _NEAR_KM).alias("step")
    fixes = positions.frame.lazy().filter(step.is_in((km // _NEAR_KM).tolist()))
    near = fixes.group_by(step).agg(pl.median(axis))
    steps = rows.lazy().select(step)
    logged = values_of(
        steps.join(near, on="step", how="left", maintain_order="left").collect(), axis
    )
    return np.where(np.isnan(logged), degrees, logged)
