"""What the page's script draws: timelines and oscillograms, packed column by column."""

from typing import Any

import msgspec
import polars as pl

from cabsig.configs.alsn import WORKING_RATE_HZ
from cabsig.configs.receivers import REFERENCE
from cabsig.sinks.labels import label_files
from cabsig.sinks.report.oscillograms import Oscillograms
from cabsig.sinks.report.patterns import aspects_in
from cabsig.sinks.results import TILE_MS, Results

# The columns that are drawn, and the rows that fit: about 8 MB in all.
_LAYERS = {
    "sections": (("code", "transmitter"), 40_000),
    "aspects": (("receiver", "aspect"), 100_000),
    "errors": (("receiver", "kind", "cause"), 200_000),
    "failures": (("receiver", "pattern", "cause", "dangerous"), 40_000),
    "outages": (("pattern", "cause"), 10_000),
}
_MOST_LEVELS = 80_000
_RECORDING = ("recording", "start_time", "channel", "carrier_hz", "labels", "errors", "failures")
_CARD = (
    *("turn", "recording", "receiver", "code", "cause", "evidence", "evidence_value"),
    *("left_ms", "right_ms"),
)


def timeline_tables(results: Results, share: float) -> tuple[dict[str, msgspec.Raw], int]:
    """Also counts the rows that there is no room for. `share` is this run's part of the page."""
    tables, left_out = {}, 0
    for table, (columns, most) in _LAYERS.items():
        frame = _thinned(results.table(table), int(most * share))
        left_out += results.table(table).height - frame.height
        tables[table] = _packed(frame, *columns)
    recordings = results.recordings.with_columns(
        labels=pl.col("recording").replace(label_files(results.recordings["recording"])),
        errors=_count_in(results.table("errors")),
        failures=_count_in(results.table("failures")),
    )
    tables["recordings"] = _packed(recordings, *_RECORDING)
    tables["levels"] = _packed(_levels(results, int(_MOST_LEVELS * share)), "level")
    return tables, left_out


def plot_data(
    results: Results, timelines: dict[str, msgspec.Raw], shown: Oscillograms
) -> dict[str, Any]:
    return {
        "reference": REFERENCE,
        "receivers": results.receivers,
        "rate_hz": WORKING_RATE_HZ,
        "tile_ms": TILE_MS,
        "tiles": shown.tiles(),
        "tables": {
            **timelines,
            "pulses": _packed(results.shown_pulses, "receiver"),
            "shown_errors": _packed(shown.errors, *_CARD, "kind"),
            "shown_failures": _packed(shown.failures, *_CARD, "pattern", "dangerous"),
        },
    }


def _count_in(events: pl.DataFrame) -> pl.Expr:
    counts = dict(events.group_by("recording").len().rows())
    return pl.col("recording").replace_strict(counts, default=0, return_dtype=pl.Int64)


def _thinned(frame: pl.DataFrame, most: int) -> pl.DataFrame:
    """The longest spans, or an even sample of points."""
    if frame.height <= most:
        return frame
    if "to_ms" in frame.columns:
        return frame.sort(pl.col("from_ms") - pl.col("to_ms"), maintain_order=True).head(most)
    return frame.gather(pl.int_range(most, eager=True) * frame.height // most)


def _levels(results: Results, most: int) -> pl.DataFrame:
    """If there are too many, neighbours are joined."""
    if not results.path("levels").exists():
        return pl.DataFrame()
    levels = results.table("levels").filter(pl.col("level") > 0)
    if levels.height > most:
        group = pl.int_range(pl.len()) // -(-levels.height // most)
        levels = levels.group_by("recording", group.alias("group")).agg(
            pl.col("from_ms").min(), pl.col("to_ms").max(), pl.col("level").median()
        )
    return levels.with_columns(pl.col("level").cast(pl.Float64).round_sig_figs(3))


def _packed(frame: pl.DataFrame, *columns: str) -> msgspec.Raw:
    """JSON, sorted by time. A start is a step from the last, and a text an index into `words`."""
    if frame.is_empty():
        return msgspec.Raw(b'{"steps_ms":[],"columns":{}}')
    frame = frame.sort("from_ms", maintain_order=True)
    starts_ms = frame["from_ms"]
    packed = {column.name: _packed_column(column) for column in frame.select(columns)}
    if "to_ms" in frame.columns:
        packed["length_ms"] = _packed_column(frame["to_ms"] - starts_ms)
    steps_ms = (starts_ms - starts_ms.shift(fill_value=0)).to_list()
    return msgspec.Raw(msgspec.json.encode({"steps_ms": steps_ms, "columns": packed}))


def _packed_column(column: pl.Series) -> dict[str, list[Any]]:
    if column.dtype != pl.String:
        return {"values": column.to_list()}
    words = column.drop_nulls().unique().sort().to_list()
    indices = column.cast(pl.Enum(words)).to_physical().to_list()
    if column.name == "pattern":
        words = [" ".join(aspects_in(pattern)) for pattern in words]
    return {"words": words, "values": indices}
