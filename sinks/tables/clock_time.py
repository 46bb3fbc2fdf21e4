"""Gives events the time on the recorder's clock, where the recording says when it began."""

from collections.abc import Mapping
from datetime import datetime

import polars as pl

from cabsig.stages.rows import Table


def start_times(recordings: pl.DataFrame) -> dict[str, str]:
    """Of those in the `recordings` table that have one."""
    return dict(recordings.select("recording", "start_time").drop_nulls().rows())


def with_clock_time(frame: pl.DataFrame, table: Table, texts: Mapping[str, str]) -> pl.DataFrame:
    """Adds `clock_time`: `time_s`, or else `start_s`, as ISO 8601 to the millisecond, or null.

    It carries the start time's offset from UTC if that has one. Most recorders state none.
    """
    if table.is_large or not table.is_public:  # It would double them in size.
        return frame
    present = texts.keys() & frame["recording"].unique().to_list() if texts else ()
    if not present:
        return frame.with_columns(clock_time=pl.lit(None, pl.String))
    starts = {name: datetime.fromisoformat(texts[name]) for name in present}
    local = {name: start.replace(tzinfo=None) for name, start in starts.items()}
    offsets = {
        name: starts[name].isoformat().removeprefix(local[name].isoformat()) for name in local
    }
    recording = pl.col("recording")
    seconds = pl.col("time_s" if "time_s" in frame.columns else "start_s")
    start = recording.replace_strict(local, default=None, return_dtype=pl.Datetime("us"))
    moment = start + pl.duration(microseconds=(seconds * 1e6).round().cast(pl.Int64))
    return frame.with_columns(
        clock_time=moment.dt.round("1ms").dt.to_string("%Y-%m-%dT%H:%M:%S%.3f")
        + recording.replace_strict(offsets, default=None, return_dtype=pl.String)
    )
