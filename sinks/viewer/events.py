"""One recording's events as the page draws them and steps through them."""

from collections.abc import Mapping, Sequence
from typing import Any

import msgspec
import polars as pl

from cabsig.configs.systems.alsn import CODES, UNCERTAIN
from cabsig.sinks.report.packing import packed
from cabsig.sinks.review.corrections import IGNORE, Correction

Tables = Mapping[str, pl.DataFrame]
FILTERS = ("receiver", "kind", "cause")
# The tables of the run from which each kind of event is made.
SOURCES = {
    "errors": ("errors", "frame_errors"),
    "failures": ("failures",),
    "faults": ("track_faults", "outages"),
    "uncertain": ("sections",),
    "messages": ("messages",),
    "sections": ("sections",),
    "pulses": ("pulses",),
    "aspects": ("aspects",),
    "circuits": ("circuits",),
    "places": ("positions",),
}
_SHOWN = (
    *(*FILTERS, "code", "transmitter", "carrier_hz", "aspect", "pattern", "dangerous", "name"),
    *("evidence", "evidence_value", "circuit", "km", "speed_km_h"),
)
# Beyond this, pulses run together.
_WIDEST_PULSE_COLUMN_MS = 130
_SCHEMA = {"recording": pl.String, "from_ms": pl.Float64, "to_ms": pl.Float64}


def events_of(name: str, tables: Tables) -> pl.DataFrame:
    """With `from_ms` and `to_ms`, in no order. A failure's `kind` says if it is dangerous."""
    parts = [pl.DataFrame(schema=_SCHEMA)]
    for table in filter(tables.__contains__, SOURCES[name]):
        rows = tables[table]
        if name == "uncertain":
            rows = rows.filter(code=CODES[UNCERTAIN])
        elif table == "outages":
            rows = rows.with_columns(kind=pl.lit("outage"))
        elif table == "failures":
            kind = pl.when("dangerous").then(pl.lit("dangerous")).otherwise(pl.lit("safe"))
            rows = rows.with_columns(kind=kind)
        elif table == "messages":
            numbers = [column for column, kind in rows.schema.items() if kind.is_integer()]
            rows = rows.with_columns(name=pl.concat_str(numbers, separator="/"))
        start, end = ("time_s", "time_s") if "time_s" in rows.columns else ("start_s", "end_s")
        shown = [column for column in _SHOWN if column in rows.columns]
        times = {"from_ms": pl.col(start) * 1000, "to_ms": pl.col(end) * 1000}
        parts.append(rows.select("recording", *shown, **times))
    return pl.concat(parts, how="diagonal_relaxed")


def correction_events(recording: str, corrections: Sequence[Correction]) -> pl.DataFrame:
    rows = [(recording, 1000 * c.start_s, 1000 * c.end_s, c.verdict, c.line) for c in corrections]
    return pl.DataFrame(rows, _SCHEMA | {"kind": pl.String, "line": pl.Int64}, orient="row")


class Events:
    """`corrections` are those that are applied."""

    def __init__(self, recording: str, tables: Tables, corrections: Sequence[Correction]) -> None:
        # The pulses are too many to copy; those in view are converted when they are asked for.
        self._pulses = tables["pulses"]
        self._by_name = {name: events_of(name, tables) for name in SOURCES if name != "pulses"}
        self._by_name["corrections"] = made = correction_events(recording, corrections)
        if tables["sections"].is_empty():  # A system with no sections has only the person's word.
            self._by_name["uncertain"] = made.filter(kind=IGNORE).drop("line")

    def __getitem__(self, name: str) -> pl.DataFrame:
        return self._by_name[name]

    def within(self, from_ms: float, to_ms: float, columns: int) -> dict[str, msgspec.Raw]:
        """No more of them than that many columns can show."""
        column_ms, found = (to_ms - from_ms) / columns, {}
        if column_ms <= _WIDEST_PULSE_COLUMN_MS:
            is_within = pl.col("end_s") >= from_ms / 1000, pl.col("start_s") <= to_ms / 1000
            pulses = events_of("pulses", {"pulses": self._pulses.filter(is_within)})
            found["pulses"] = packed_events(pulses)
        for name, rows in self._by_name.items():
            if name == "places":  # With a row on either side, to draw between.
                first, end = rows["from_ms"].search_sorted(pl.Series([from_ms, to_ms]))
                rows = rows[max(0, first - 1) : end + 1]
            else:
                rows = rows.filter(pl.col("to_ms") >= from_ms, pl.col("from_ms") <= to_ms)
            found[name] = packed_events(thinned(rows, column_ms))
        return found


def thinned(rows: pl.DataFrame, column_ms: float) -> pl.DataFrame:
    """Of the rows of one kind that start in one column, the longest."""
    alike = [name for name in ("receiver", "kind") if name in rows.columns]
    if rows.height < 500:
        return rows
    longest_first = rows.sort(pl.col("from_ms") - pl.col("to_ms"), maintain_order=True)
    place = (pl.col("from_ms") // column_ms).alias("column")
    return longest_first.filter(pl.struct(place, *alike).is_first_distinct())


def packed_events(rows: pl.DataFrame) -> msgspec.Raw:
    return packed(rows, *(name for name in _SHOWN if name in rows.columns))


def matching(rows: pl.DataFrame, wanted: Mapping[str, str]) -> pl.DataFrame:
    """In the order of stepping. A filter that these events do not have is left aside."""
    for name in FILTERS:
        if wanted.get(name) and name in rows.columns:
            rows = rows.filter(pl.col(name) == wanted[name])
    order = [name for name in ("recording", "from_ms", "receiver") if name in rows.columns]
    return rows.sort(order, maintain_order=True)


def described(matches: pl.DataFrame, index: int) -> dict[str, Any]:
    """One of a recording's matches, with its place among them."""
    row = matches.row(index, named=True)
    times = {"from": row.pop("from_ms"), "to": row.pop("to_ms")}
    return row | times | {"number": index + 1, "count": matches.height}
