"""The data of the diagram along the line: a row for each pass, with its current and its faults."""

from typing import Any

import numpy as np
import polars as pl

from cabsig.sinks.places.overlay import Places
from cabsig.sinks.places.protocol.circuits import without_stubs
from cabsig.sinks.places.time_axis import containing, values_of
from cabsig.sinks.tables.results import Results

# About 1.2 MB of the page in all.
_MOST_ROWS, _MOST_POINTS, _MOST_MARKS = 2500, 70_000, 50_000
# A level is packed as a whole number of these steps, on a logarithmic scale.
STEPS_PER_OCTAVE = 24
_MARK_M = 20
# The column that names a mark, and whether it is a `failure`, the `track`'s or an `error`.
_MARKED = {
    "failures": ("cause", "failure"),
    "outages": ("cause", "failure"),
    "track_faults": ("kind", "track"),
    "errors": ("cause", "error"),
}


def diagram_data(results: Results, places: Places, share: float) -> dict[str, Any] | None:
    """None if nothing was placed. `share` is this run's part of the page."""
    if not places.positions.frame["km"].count():
        return None
    passes, row_count = _numbered(places, int(_MOST_ROWS * share), int(_MOST_POINTS * share / 2))
    if passes.is_empty():
        return None
    spans_s = places.positions.axis.times(passes, "start_s", "end_s")
    traces = _traces(results, places, passes, spans_s, int(_MOST_POINTS * share))
    marks, kinds = _marks(results, places, passes, spans_s, int(_MOST_MARKS * share))
    rows = (
        passes.group_by("row", maintain_order=True)
        .agg(
            pl.col("recording", "locomotive", "direction").first(),
            pl.col("least_a").min(),
            is_in_amperes=pl.col("units_per_ampere").first().is_not_null(),
            day=pl.col("start_time").first().str.slice(0, 10),
            from_m=_metres(pl.col("low_km").min()),
            to_m=_metres(pl.col("high_km").max()),
        )
        .join(traces, on="row", how="left", maintain_order="left")
        .join(marks, on="row", how="left", maintain_order="left")
        .with_columns(pl.col("trace", "marks").fill_null([]))
    )
    line = places.line.select("circuit", _metres(pl.col("start_km", "end_km")))
    return {
        "rows": rows.drop("row").to_dicts(),
        "left_out": row_count - rows.height,
        "kinds": kinds,
        "circuits": line.rows(),
        "steps_per_octave": STEPS_PER_OCTAVE,
    }


def _metres(km: pl.Expr) -> pl.Expr:
    return (km * 1000).round().cast(pl.Int64)


def _numbered(places: Places, most_rows: int, most_passes: int) -> tuple[pl.DataFrame, int]:
    """The placed passes of the last rows that fit, and how many rows there are in all.

    A row is a recording's run in one direction.
    """
    positions = places.positions
    start_s, end_s = positions.axis.times(places.circuits, "start_s", "end_s")
    km = np.array([positions.at(start_s + k * (end_s - start_s) / 8, "km") for k in range(9)])
    own = places.recordings.select("recording", "units_per_ampere", "start_time", weakest="level")
    passes = (
        places.circuits.with_columns(
            low_km=pl.Series(np.fmin.reduce(km), nan_to_null=True),
            high_km=pl.Series(np.fmax.reduce(km), nan_to_null=True),
        )
        .drop_nulls("low_km")
        .join(own, on="recording", maintain_order="left")
        .with_columns(pl.col("direction").forward_fill().backward_fill().over("recording"))
        .with_columns(row=pl.struct("recording", "direction").rle_id())
    )
    count = passes["row"].n_unique()
    return passes.tail(most_passes).filter(pl.col("row") >= count - most_rows), count


def _traces(
    results: Results, places: Places, passes: pl.DataFrame, spans_s: list[Any], most: int
) -> pl.DataFrame:
    """By row: pairs of a step in metres and a level. An odd level starts a new circuit."""
    if not results.path("levels").exists():
        return pl.DataFrame(schema={"row": pl.UInt32, "trace": pl.List(pl.Int64)})
    levels, positions = without_stubs(results.table("levels")), places.positions
    from_s, to_s = positions.axis.times(levels, "start_s", "end_s")
    passed = containing(spans_s[0], spans_s[1], (from_s + to_s) / 2)
    is_first, is_last = (np.diff(passed, **{end: -2}) != 0 for end in ("prepend", "append"))
    every = max(1, -(-len(passed) // max(most - 2 * passes.height, 1)))
    starts = np.flatnonzero((passed >= 0) & (is_first | (np.arange(len(passed)) % every == 0)))
    ends = np.flatnonzero((passed >= 0) & is_last)
    stretch = np.concatenate((starts, ends))
    level = np.concatenate(
        (values_of(levels, "start_level")[starts], values_of(levels, "end_level")[ends])
    )
    time_s = np.concatenate((from_s[starts], to_s[ends] - 1e-3))
    unit = passes.select(pl.coalesce("units_per_ampere", "weakest")).to_series().to_numpy()
    points = pl.DataFrame(
        {
            "time_s": time_s,
            "passed": passed[stretch],
            "row": passes["row"].gather(passed[stretch]),
            "km": positions.at(time_s, "km"),
            "steps": STEPS_PER_OCTAVE * np.log2(level / unit[passed[stretch]]),
        }
    ).sort("time_s")
    is_known = pl.col("km").is_finite() & pl.col("steps").is_finite()
    is_new = (pl.col("passed").diff() != 0) | ~is_known.shift()
    metres = _metres(pl.col("km"))
    return (
        points.with_columns(is_new=is_new.fill_null(True))
        .filter(is_known)
        .select(
            "row",
            trace=pl.concat_list(
                (metres - metres.shift(fill_value=0)).over("row"),
                2 * pl.col("steps").round().cast(pl.Int64) + pl.col("is_new"),
            ),
        )
        .explode("trace")
        .group_by("row")
        .agg("trace")
    )


def _marks(
    results: Results, places: Places, passes: pl.DataFrame, spans_s: list[Any], most: int
) -> tuple[pl.DataFrame, list[tuple[str, str]]]:
    """By row: pairs of a step in metres and an index into the kinds, which come second."""
    found = []
    for name, (column, group) in _MARKED.items():
        if "km" in results.run["tables"].get(name, ()):
            events = results.table(name).drop_nulls("km")
            (time_s,) = places.positions.axis.times(
                events, "time_s" if "time_s" in events else "start_s"
            )
            passed = containing(spans_s[0], spans_s[1], time_s)
            found.append(
                events.select(
                    row=passes["row"].gather(passed),
                    m=_metres(pl.col("km")) // _MARK_M * _MARK_M + _MARK_M // 2,
                    group=pl.lit(group),
                    word=pl.col(column).fill_null("unknown"),
                ).filter(passed >= 0)
            )
    marks = pl.concat(found)
    # Ever coarser, until they fit.
    for step_m in (1, 100, 300, 1000):
        marks = marks.filter(
            pl.struct("row", "group", "word", pl.col("m") // step_m).is_first_distinct()
        )
        if marks.height <= most:
            break
    kinds = marks.select("group", "word").unique().sort("group", "word")
    marks = marks.head(most).join(kinds.with_row_index("kind"), on=["group", "word"])
    step = (pl.col("m") - pl.col("m").shift(fill_value=0)).over("row")
    pairs = marks.sort("row", "m", "kind").select("row", marks=pl.concat_list(step, "kind"))
    return pairs.explode("marks").group_by("row").agg("marks"), kinds.rows()
