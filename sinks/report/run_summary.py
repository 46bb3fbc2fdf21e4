"""All that is made of one run's tables: its summary, statistics, labels and chapter."""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator
from functools import cached_property
from typing import Any

import polars as pl

from cabsig.sinks.report.page import Chapter
from cabsig.sinks.report.verdict import verdict
from cabsig.sinks.report.wording import Wording
from cabsig.sinks.tables.labels import Labels
from cabsig.sinks.tables.ranking import best_receivers
from cabsig.sinks.tables.results import Results
from cabsig.sinks.tables.statistics import Measure, block_counts, gains_frame


class RunSummary(ABC):
    """`read_large` must have seen each large table before the rest is asked for."""

    def __init__(
        self, results: Results, measures: dict[str, Measure], baseline: str | None
    ) -> None:
        self.results, self.measures = results, measures
        self.baseline = baseline or results.receivers[0]
        self.block_counts = block_counts(results, measures)
        self.gains = gains_frame(self.block_counts, self.baseline)

    def read_large(self, table: str, pieces: Iterable[pl.DataFrame]) -> Iterator[pl.DataFrame]:
        """Passes on the pieces of a table that is too large to hold or to read twice."""
        return iter(pieces)

    @abstractmethod
    def summary(self) -> pl.DataFrame:
        """A row for each receiver, with the columns that this kind of run has values for."""

    @cached_property
    @abstractmethod
    def statistics(self) -> pl.DataFrame: ...

    @abstractmethod
    def labels(self) -> list[Labels]: ...

    def track(self) -> dict[str, Any]:
        """What was found of the track, for run.json and the terminal."""
        return {}

    @abstractmethod
    def chapter(self, words: Wording) -> Chapter: ...

    def comparison(self, words: Wording) -> dict[str, Any]:
        """What every chapter's view has: by measure and then by receiver, the totals and gains."""
        totals: dict[str, dict[str, Any]] = {name: {} for name in self.measures}
        gains: dict[str, dict[str, Any]] = {name: {} for name in self.measures}
        for found, frame in (totals, self.statistics.filter(by="all")), (gains, self.gains):
            for row in frame.to_dicts():
                found[row["measure"]][row["receiver"]] = row

        def say(measure: str) -> str:
            counts = {name: row["count"] for name, row in totals[measure].items()}
            return verdict(words, measure, counts, self.baseline, gains[measure])

        summary = self.results.summary.to_dicts()
        return {
            "baseline": self.baseline,
            "summary": summary,
            "best": best_receivers(summary),
            "totals": totals,
            "gains": gains,
            "verdict": say,
        }
