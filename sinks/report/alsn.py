"""The chapter on an ALSN run."""

import math
from typing import Any

import polars as pl

from cabsig.configs.alsn import CODES, UNCERTAIN
from cabsig.sinks.report.oscillograms import Oscillograms
from cabsig.sinks.report.page import Chapter
from cabsig.sinks.report.patterns import aspects_in
from cabsig.sinks.report.plot_data import plot_data, timeline_tables
from cabsig.sinks.report.verdict import verdict
from cabsig.sinks.report.wording import Wording
from cabsig.sinks.results import Results
from cabsig.sinks.statistics import MEASURES, gains_frame
from cabsig.sinks.unknown_timing import timing_toml
from cabsig.stages.events import KINDS

# Leaves room for the text within 15 MB.
_DATA_BYTES = 13_000_000
_MOST_ROWS = 8
_LOWEST_GAIN, _HIGHEST_GAIN = 0.2, 50


class AlsnChapter:
    """Built in two steps: between them `Results.sift` must see the pulses, with `shown`'s tiles."""

    def __init__(self, results: Results, baseline: str | None, share: float = 1) -> None:
        self.results = results
        self.baseline = baseline or results.receivers[0]
        self._timelines, self._left_out = timeline_tables(results, share)
        room_bytes = share * _DATA_BYTES - sum(map(len, self._timelines.values()))
        self.shown = Oscillograms(results, share, room_bytes)
        self.gains = gains_frame(results, self.baseline)
        self.timing_toml = timing_toml(results.table("sections"))
        self.flagged = results.table("sections").filter(pl.col("flags") != "")

    def finish(self, statistics: pl.DataFrame, words: Wording) -> Chapter:
        results = self.results
        gains = {
            measure: {row["receiver"]: row for row in self.gains.filter(measure=measure).to_dicts()}
            for measure in MEASURES
        }
        totals = {
            measure: {
                row["receiver"]: row
                for row in statistics.filter(measure=measure, by="all").to_dicts()
            }
            for measure in MEASURES
        }
        data = plot_data(results, self._timelines, self.shown)
        length_ms = pl.col("to_ms") - pl.col("from_ms")
        uncertain = results.table("sections").filter(code=CODES[UNCERTAIN])
        view = {
            "baseline": self.baseline,
            "kinds": KINDS,
            "summary": results.summary.to_dicts(),
            "totals": totals,
            "gains": gains,
            "verdicts": {
                measure: verdict(
                    words,
                    measure,
                    {name: row["count"] for name, row in totals[measure].items()},
                    self.baseline,
                    gains[measure],
                )
                for measure in ("errors", "failures")
            },
            "place_gain": _place_gain,
            "errors_by_cause": _breakdown(statistics, "errors", "cause", "count"),
            "errors_by_code": _breakdown(statistics, "errors", "code", "per_hour"),
            "failures_by_cause": _breakdown(statistics, "failures", "cause", "count"),
            "failures_by_pattern": _breakdown(statistics, "failures", "pattern", "count"),
            "shown": self.shown,
            "error_count": results.table("errors").height,
            "failure_count": results.table("failures").height,
            "outages": results.table("outages"),
            "flagged": self.flagged,
            "timing_toml": self.timing_toml,
            "uncertain": uncertain.sort(-length_ms, maintain_order=True),
            "left_out": self._left_out,
            "aspects_in": aspects_in,
        }
        return Chapter(results, "alsn.html", ("plot.js", "lanes.js", "alsn.js"), view, data)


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


def _place_gain(gain: float | None) -> float:
    """Where it lies on a logarithmic axis, in percent. None is without bound."""
    clipped = min(max(_HIGHEST_GAIN if gain is None else gain, _LOWEST_GAIN), _HIGHEST_GAIN)
    return round(100 * math.log(clipped / _LOWEST_GAIN, _HIGHEST_GAIN / _LOWEST_GAIN), 1)
