"""The chapter on an ALSN run."""

from collections.abc import Iterable, Iterator
from functools import cached_property
from typing import Any

import polars as pl

from cabsig.sinks.report.alsn.oscillograms import Oscillograms
from cabsig.sinks.report.alsn.patterns import aspects_in
from cabsig.sinks.report.alsn.plot_data import plot_data, timeline_tables
from cabsig.sinks.report.alsn.pulse_counter import PulseCounter
from cabsig.sinks.report.alsn.summary import measures, summary_frame
from cabsig.sinks.report.alsn.track import TrackFindings
from cabsig.sinks.report.alsn.unjudged import UnjudgedTime
from cabsig.sinks.report.page import DATA_BYTES, Chapter
from cabsig.sinks.report.run_summary import RunSummary
from cabsig.sinks.report.wording import Wording
from cabsig.sinks.tables.labels import Labels
from cabsig.sinks.tables.results import Results
from cabsig.sinks.tables.statistics import Exposure, statistics_frame
from cabsig.stages.systems.alsn.events import CAUSES, KINDS

_MOST_ROWS = 8


class AlsnSummary(RunSummary):
    def __init__(self, results: Results, baseline: str | None, share: float = 1) -> None:
        super().__init__(results, measures(results), baseline)
        self._timelines, self._left_out = timeline_tables(results, share)
        room_bytes = share * DATA_BYTES - sum(map(len, self._timelines.values()))
        self._shown = Oscillograms(results, share, room_bytes)
        self._pulses = PulseCounter(results, self._shown.tiles_ms)
        self._track, self._unjudged = TrackFindings(results), UnjudgedTime(results)

    def read_large(self, table: str, pieces: Iterable[pl.DataFrame]) -> Iterator[pl.DataFrame]:
        return {"pulses": self._pulses.read, "cycles": self._unjudged.read}.get(table, iter)(pieces)

    def summary(self) -> pl.DataFrame:
        return self._unjudged.columns(summary_frame(self.results, self.measures))

    @cached_property
    def statistics(self) -> pl.DataFrame:
        """A code's rates are over the time and the pulses of that code."""
        results, sent_by_code = self.results, self._pulses.sent_by_code
        length_ms = pl.col("to_ms") - pl.col("from_ms")
        totals_ms = dict(results.table("sections").group_by("code").agg(length_ms.sum()).rows())
        whole = Exposure(results.judged_s, sum(sent_by_code.values()))
        groups = {
            "kind": dict.fromkeys(KINDS, whole),
            "code": {
                code: Exposure(min(totals_ms.get(code, 0) / 1000, results.judged_s), sent)
                for code, sent in sent_by_code.items()
            },
            "cause": dict.fromkeys(CAUSES, whole),
            "pattern": dict.fromkeys(results.table("failures")["pattern"].unique().sort(), whole),
        }
        return statistics_frame(results, self.measures, whole, groups)

    def labels(self) -> list[Labels]:
        table = self.results.table
        danger = pl.when("dangerous").then(pl.lit("dangerous failure")).otherwise(pl.lit("failure"))
        return [
            (self._unjudged.sections, pl.lit("not judged")),
            *self._track.labels(),
            (
                table("failures"),
                pl.format("{} {}: {} ({})", danger, "pattern", "receiver", "cause"),
            ),
            (table("errors"), pl.format("{}: {} ({})", "kind", "receiver", "cause")),
        ]

    def track(self) -> dict[str, Any]:
        return self._track.record()

    def chapter(self, words: Wording) -> Chapter:
        results, statistics = self.results, self.statistics
        # An earlier release's summary has nothing on the unjudged time.
        unjudged = results.summary if "rank_in_doubt" in results.summary else self.summary()
        view = self.comparison(words) | {
            "against": "page.truth" if results.settings["truth"] else "page.reference",
            "kinds": KINDS,
            "errors_by_cause": _breakdown(statistics, "errors", "cause", "count"),
            "errors_by_code": _breakdown(statistics, "errors", "code", "per_hour"),
            "failures_by_cause": _breakdown(statistics, "failures", "cause", "count"),
            "failures_by_pattern": _breakdown(statistics, "failures", "pattern", "count"),
            "shown": self._shown,
            "error_count": results.table("errors").height,
            "failure_count": results.table("failures").height,
            "track": self._track,
            "uncertain": self._unjudged.sections.sort(
                pl.col("from_ms") - pl.col("to_ms"), maintain_order=True
            ),
            "unjudged": {row["receiver"]: row for row in unjudged.to_dicts()},
            "doubted": unjudged.filter("rank_in_doubt")["receiver"].to_list(),
            "left_out": self._left_out,
            "aspects_in": aspects_in,
        }
        data = plot_data(results, self._timelines, self._shown, self._pulses.kept())
        return Chapter(results, "alsn.html", ("alsn_lanes.js", "alsn.js"), view, data)


def _breakdown(statistics: pl.DataFrame, measure: str, by: str, column: str) -> dict[str, Any]:
    """A row for each value that occurs, the commonest first, and a column for each receiver."""
    part = statistics.filter(measure=measure, by=by)
    rows = (
        part.group_by("value", maintain_order=True)
        .agg(pl.col(column).alias("cells"), total=pl.col("count").sum())
        .filter(pl.col("total") > 0)
        .sort("total", descending=True, maintain_order=True)
    )
    return {
        "by": by,
        "is_rate": column != "count",
        "receivers": part["receiver"].unique(maintain_order=True).to_list(),
        "rows": rows.head(_MOST_ROWS).select("value", "cells").rows(),
        "largest": part[column].max(),
        "rest": rows.slice(_MOST_ROWS)["total"].sum(),
    }
