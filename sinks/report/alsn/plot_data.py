"""What the page's script draws of an ALSN run: timelines and oscillograms."""

from typing import Any

import msgspec
import polars as pl

from cabsig.configs.receivers import REFERENCE
from cabsig.configs.systems.alsn import WORKING_RATE_HZ
from cabsig.sinks.report.alsn.oscillograms import Oscillograms
from cabsig.sinks.report.alsn.patterns import aspects_in
from cabsig.sinks.report.alsn.track import PLACE_COLUMNS, track_faults
from cabsig.sinks.report.packing import packed, packed_recordings, thinned
from cabsig.sinks.tables.results import TILE_MS, Results

# The columns that are drawn, and the rows that fit: about 8 MB in all.
_LAYERS = {
    "sections": (("code", "transmitter", "carrier_hz"), 40_000),
    "aspects": (("receiver", "aspect"), 100_000),
    "errors": (("receiver", "kind", "cause"), 200_000),
    "failures": (("receiver", "pattern", "cause", "dangerous"), 40_000),
    "outages": (("pattern", "cause"), 10_000),
    "track_faults": (("kind",), 20_000),
}
_MOST_LEVELS = 80_000
# What a card tells of its event, as far as the event's table has it.
_CARD = (
    *("turn", "item", "recording", "receiver", "code", "cause", "evidence", "evidence_value"),
    *("left_ms", "right_ms", "clock_time", "kind", "pattern", "dangerous", *PLACE_COLUMNS),
)


def timeline_tables(results: Results, share: float) -> tuple[dict[str, msgspec.Raw], int]:
    """Also counts the rows that there is no room for. `share` is this run's part of the page."""
    tables, left_out = {}, 0
    for table, (columns, most) in _LAYERS.items():
        whole = track_faults(results) if table == "track_faults" else results.table(table)
        frame = thinned(whole, int(most * share))
        left_out += whole.height - frame.height
        tables[table] = packed(_with_spaces(frame), *columns)
    tables["recordings"] = packed_recordings(
        results, errors=results.table("errors"), failures=results.table("failures")
    )
    tables["levels"] = packed(_levels(results, int(_MOST_LEVELS * share)), "level")
    return tables, left_out


def plot_data(
    results: Results, timelines: dict[str, msgspec.Raw], shown: Oscillograms, pulses: pl.DataFrame
) -> dict[str, Any]:
    return {
        "reference": REFERENCE,
        "receivers": results.receivers,
        "deciders": results.deciders,
        "rate_hz": WORKING_RATE_HZ,
        "tile_ms": TILE_MS,
        "tiles": shown.tiles(),
        "tables": {
            **timelines,
            "pulses": packed(pulses, "receiver"),
            "shown_errors": _cards(shown.errors),
            "shown_failures": _cards(_with_spaces(shown.failures)),
            "shown_faults": _cards(shown.faults.rename({"kind": "fault"}), "fault"),
        },
    }


def _cards(events: pl.DataFrame, *more: str) -> msgspec.Raw:
    return packed(events, *(column for column in (*_CARD, *more) if column in events))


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


def _with_spaces(frame: pl.DataFrame) -> pl.DataFrame:
    """Its patterns, if it has any, in a form that the script can take apart."""
    if "pattern" not in frame.columns:
        return frame
    spaced = {pattern: " ".join(aspects_in(pattern)) for pattern in frame["pattern"].unique()}
    return frame.with_columns(pl.col("pattern").replace(spaced))
