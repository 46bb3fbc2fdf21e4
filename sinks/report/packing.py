"""Tables for the page's script to draw, packed column by column."""

from typing import Any

import msgspec
import polars as pl

from cabsig.sinks.tables.labels import label_files
from cabsig.sinks.tables.results import Results


def packed_recordings(results: Results, **counted: pl.DataFrame) -> msgspec.Raw:
    """Each with its label track, and with how many of each of these rows are its own."""
    recordings = results.recordings.with_columns(
        labels=pl.col("recording").replace(label_files(results.recordings["recording"])),
        **{name: _count_in(rows) for name, rows in counted.items()},
    )
    shown = ("recording", "start_time", "channel", "carrier_hz", "labels")
    return packed(recordings, *shown, *counted)


def thinned(frame: pl.DataFrame, most: int) -> pl.DataFrame:
    """The longest spans, or an even sample of points."""
    if frame.height <= most:
        return frame
    if "to_ms" in frame.columns:
        return frame.sort(pl.col("from_ms") - pl.col("to_ms"), maintain_order=True).head(most)
    return frame.gather(pl.int_range(most, eager=True) * frame.height // most)


def packed(frame: pl.DataFrame, *columns: str) -> msgspec.Raw:
    """JSON, sorted by time. A start is a step from the last, and a text an index into `words`."""
    if frame.is_empty():
        return msgspec.Raw(b'{"steps_ms":[],"columns":{}}')
    frame = frame.sort("from_ms", maintain_order=True)
    starts_ms = frame["from_ms"]
    packs = {column.name: _packed_column(column) for column in frame.select(columns)}
    if "to_ms" in frame.columns:
        packs["length_ms"] = _packed_column(frame["to_ms"] - starts_ms)
    steps_ms = (starts_ms - starts_ms.shift(fill_value=0)).to_list()
    return msgspec.Raw(msgspec.json.encode({"steps_ms": steps_ms, "columns": packs}))


def _packed_column(column: pl.Series) -> dict[str, list[Any]]:
    if column.dtype != pl.String:
        return {"values": column.to_list()}
    words = column.drop_nulls().unique().sort().to_list()
    indices = column.cast(pl.Enum(words)).to_physical().to_list()
    return {"words": words, "values": indices}


def _count_in(events: pl.DataFrame) -> pl.Expr:
    counts = dict(events.group_by("recording").len().rows())
    return pl.col("recording").replace_strict(counts, default=0, return_dtype=pl.Int64)
