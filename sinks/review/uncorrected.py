"""Puts the rows of some recordings in the place of others, and takes corrections back that way.

A corrected folder keeps each replaced row in `report-data/uncorrected_TABLE.parquet`. In a large
table only the reference's rows are replaced, as no correction changes what a receiver heard.
"""

from collections.abc import Collection, Iterable, Iterator, Sequence
from typing import Any

import polars as pl

from cabsig.configs.receivers import REFERENCE
from cabsig.sinks.tables.results import Results
from cabsig.sinks.tables.run_tables import Overlay, RunTables
from cabsig.stages.rows import Table

PREFIX = "uncorrected_"
SEPARATOR = "; "


def by_recording(frames: Iterable[pl.DataFrame], names: Sequence[str]) -> Iterator[pl.DataFrame]:
    """From the pieces of a sorted table, all the rows of each of these sorted recordings."""
    pieces = iter(frames)
    frame = next(pieces)
    for name in names:
        own = [frame.filter(recording=name)]
        while frame.is_empty() or frame["recording"][-1] <= name:
            if (following := next(pieces, None)) is None:
                break
            frame = following
            own.append(frame.filter(recording=name))
        yield pl.concat(own)


def is_replaced(table: Table, recordings: Collection[str]) -> pl.Expr:
    is_own = pl.col("recording").is_in(list(recordings))
    return is_own & (pl.col("receiver") == REFERENCE) if table.is_large else is_own


def replaced(
    frames: Iterable[pl.DataFrame], table: Table, recordings: Collection[str], rows: pl.DataFrame
) -> Iterator[pl.DataFrame]:
    """The pieces of a sorted table, with `rows` in place of those of these recordings."""
    keys = ["recording", "receiver"] if table.is_large else ["recording"]
    for frame in frames:
        kept = frame.filter(~is_replaced(table, recordings))
        is_due = pl.lit(False)
        if kept.height:
            is_due = pl.col("recording") < kept["recording"][-1]
            if table.is_large:
                is_same = pl.col("recording") == kept["recording"][-1]
                is_due |= is_same & (pl.col("receiver") < kept["receiver"][-1])
        due, rows = rows.filter(is_due), rows.filter(~is_due)
        yield _like(frame, kept, due).sort(keys, maintain_order=True) if due.height else kept
    if rows.height:
        yield _like(frame, frame.clear(), rows)


def _like(frame: pl.DataFrame, *parts: pl.DataFrame) -> pl.DataFrame:
    return pl.concat(parts, how="diagonal_relaxed").select(frame.columns)


def uncorrected_recordings(recordings: pl.DataFrame, review: dict[str, Any]) -> pl.DataFrame:
    """That table as the analysis left it. `review` is that part of run.json."""
    if f"{PREFIX}judged_s" in recordings.columns:
        recordings = recordings.with_columns(judged_s=f"{PREFIX}judged_s").drop(f"{PREFIX}judged_s")
    notes, messages = review.get("notes", {}), []
    for name, message in recordings.select("recording", "message").rows():
        if note := notes.get(name):
            message = f"{SEPARATOR}{message}".replace(f"{SEPARATOR}{note}", "")[len(SEPARATOR) :]
        messages.append(message or None)
    return recordings.with_columns(message=pl.Series(messages, dtype=pl.String))


class Uncorrected(Overlay):
    """The tables of a folder as they were before its corrections."""

    def __init__(self, under: RunTables, results: Results) -> None:
        super().__init__(under)
        self._results, self._review = results, results.run.get("review", {})

    def recordings(self) -> pl.DataFrame:
        return uncorrected_recordings(self.under.recordings(), self._review)

    def frames(self, table: str) -> Iterator[pl.DataFrame]:
        frames = self.under.frames(table)
        if table not in self._review.get("kept_tables", ()):
            return frames
        kept = self._results.scan(PREFIX + table).collect()
        return replaced(frames, self.declared[table], self._review["corrected"], kept)
