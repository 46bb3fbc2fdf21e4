"""The summary of a system that brings tables of its own: each receiver's rows in each."""

from functools import cached_property

import msgspec
import polars as pl

from cabsig.configs.runtime.settings import Settings
from cabsig.sinks.report.page import Chapter
from cabsig.sinks.report.run_summary import RunSummary
from cabsig.sinks.report.wording import Wording
from cabsig.sinks.tables.labels import Labels
from cabsig.sinks.tables.results import Results
from cabsig.sinks.tables.statistics import Exposure, Measure, statistics_frame
from cabsig.stages.systems.catalogue import system_named


class RowCountSummary(RunSummary):
    def __init__(self, results: Results, baseline: str | None) -> None:
        given = {name: results.settings[name] for name in Settings.__struct_fields__}
        settings = msgspec.convert(given, Settings)
        measures = {
            table.name: Measure(results.table(table.name), results.receivers)
            for table in system_named(settings.system).tables(settings)
            if table.is_public and table.by_receiver and not table.is_large
        }
        super().__init__(results, measures, baseline)

    def summary(self) -> pl.DataFrame:
        names = self.results.receivers
        counts = {table: measure.totals(names) for table, measure in self.measures.items()}
        return pl.DataFrame({"receiver": names, **counts})

    @cached_property
    def statistics(self) -> pl.DataFrame:
        return statistics_frame(self.results, self.measures, Exposure(self.results.judged_s), {})

    def labels(self) -> list[Labels]:
        return [
            (measure.events, pl.format("{}: {}", pl.lit(table), "receiver"))
            for table, measure in self.measures.items()
        ]

    def chapter(self, words: Wording) -> Chapter:
        view = self.comparison(words) | {"against": None, "tables": list(self.measures)}
        return Chapter(self.results, "row_counts.html", (), view, {})
