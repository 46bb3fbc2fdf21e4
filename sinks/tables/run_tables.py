"""Where the tables of a run come from when they are written, and how more is laid over them."""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping

import polars as pl

from cabsig.sinks.folder.store import Store
from cabsig.sinks.tables.from_rows import event_frames, recordings_frame
from cabsig.sinks.tables.results import Results
from cabsig.stages.rows import Table


class RunTables(ABC):
    """The recordings and their events, without `clock_time`, which is added last."""

    declared: Mapping[str, Table]

    @abstractmethod
    def recordings(self) -> pl.DataFrame: ...

    @abstractmethod
    def frames(self, table: str) -> Iterator[pl.DataFrame]:
        """Sorted, in one piece or more. It may be asked for again."""

    def summary(self, summary: pl.DataFrame) -> pl.DataFrame:
        """Sees that table before it is written."""
        return summary

    def write_findings(self, results: Results) -> None:  # noqa: B027
        """Adds tables that follow from the small tables of events, and that the report may read."""

    def write_more(self, results: Results) -> None:  # noqa: B027
        """Adds tables and files, once the events are written."""


class StoredTables(RunTables):
    """From the store. `as_stored` declares the rows if another release has laid them out."""

    def __init__(
        self,
        store: Store,
        declared: Mapping[str, Table],
        as_stored: Mapping[str, Table] | None = None,
    ) -> None:
        self._store, self.declared, self._as_stored = store, declared, as_stored or {}

    def recordings(self) -> pl.DataFrame:
        return recordings_frame(self._store.outcomes())

    def frames(self, table: str) -> Iterator[pl.DataFrame]:
        declared, batches = self.declared[table], self._store.batches(table)
        if table not in self._as_stored:
            return event_frames(declared, batches)
        return (_conformed(f, declared) for f in event_frames(self._as_stored[table], batches))


class Overlay(RunTables):
    """Passes everything on. A subclass changes what it must."""

    def __init__(self, under: RunTables) -> None:
        self.under, self.declared = under, under.declared

    def recordings(self) -> pl.DataFrame:
        return self.under.recordings()

    def frames(self, table: str) -> Iterator[pl.DataFrame]:
        return self.under.frames(table)

    def summary(self, summary: pl.DataFrame) -> pl.DataFrame:
        return self.under.summary(summary)

    def write_findings(self, results: Results) -> None:
        self.under.write_findings(results)

    def write_more(self, results: Results) -> None:
        self.under.write_more(results)


def _conformed(frame: pl.DataFrame, table: Table) -> pl.DataFrame:
    """With every column of today, empty where the frame lacks it."""
    return pl.concat([next(event_frames(table, [])), frame], how="diagonal_relaxed")
