"""The `statistics` and `gains` tables."""

from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np
import polars as pl

from cabsig.sinks.gain_interval import Counts, Gain, measure_gain
from cabsig.sinks.results import Results
from cabsig.stages.events import CAUSES, DANGEROUS_KINDS, KINDS

MEASURES = ("errors", "dangerous-errors", "failures", "dangerous-failures")
_BREAKDOWNS = {"errors": ("kind", "code", "cause"), "failures": ("code", "cause", "pattern")}
# A block must outlast a burst of interference. In a long run they grow, to bound the work.
_SHORTEST_BLOCK_MS = 120_000
_MOST_BLOCKS = 500

_STATISTICS_SCHEMA = {
    **dict.fromkeys(("receiver", "measure", "by", "value"), pl.String),
    "count": pl.Int64,
    "judged_s": pl.Float64,
    "sent_pulses": pl.Int64,
}
_GAINS_SCHEMA = {
    **dict.fromkeys(("receiver", "baseline", "measure"), pl.String),
    **{name: pl.Int64 if name.endswith("count") else pl.Float64 for name in Gain._fields},
}


def statistics_frame(results: Results) -> pl.DataFrame:
    """Counts and rates. A code's rates are over the time and the pulses of that code."""
    frame = pl.DataFrame(list(_statistics_rows(results)), _STATISTICS_SCHEMA, orient="row")
    order = pl.col("receiver").cast(pl.Enum(results.receivers))
    return frame.sort(order, maintain_order=True).with_columns(
        pl.col("judged_s").round(3),
        per_hour=_rate(3600, "judged_s"),
        per_1000_pulses=_rate(1000, "sent_pulses"),
    )


def gains_frame(results: Results, baseline: str) -> pl.DataFrame:
    """How many times less often than the baseline each other receiver is wrong."""
    counts = block_counts(results)
    rows = [
        (receiver, baseline, measure, *measure_gain(counts[baseline, measure], own))
        for (receiver, measure), own in counts.items()
        if receiver != baseline and (baseline, measure) in counts
    ]
    return pl.DataFrame(rows, _GAINS_SCHEMA, orient="row")


def block_counts(results: Results) -> dict[tuple[str, str], Counts]:
    """By receiver and measure, the count in each block of time. Empty if nothing was judged."""
    if not results.judged_s:
        return {}
    length_ms = results.recordings["to_ms"][-1] + 1
    blocks = min(max(1, length_ms // _SHORTEST_BLOCK_MS), _MOST_BLOCKS)
    counts = {}
    for measure in MEASURES:
        events = _events(results, measure).select("receiver", "from_ms")
        for receiver in _receivers_with(results, measure):
            times_ms = events.filter(receiver=receiver)["from_ms"].to_numpy()
            counts[receiver, measure] = np.bincount(
                times_ms * blocks // length_ms, minlength=blocks
            )
    return dict(sorted(counts.items(), key=lambda item: results.receivers.index(item[0][0])))


def _events(results: Results, measure: str) -> pl.DataFrame:
    match measure:
        case "dangerous-errors":
            return results.table("errors").filter(pl.col("kind").is_in(DANGEROUS_KINDS))
        case "dangerous-failures":
            return results.table("failures").filter("dangerous")
    return results.table(measure)


def _receivers_with(results: Results, measure: str) -> list[str]:
    """A receiver that decides on whole codes has failures, but no pulse errors."""
    column = "total" if measure.endswith("errors") else "failures"
    return results.summary.drop_nulls(column)["receiver"].to_list()


def _statistics_rows(results: Results) -> Iterator[tuple[Any, ...]]:
    whole = (results.judged_s, sum(results.sent_by_code.values()))
    by_code = _exposure_by_code(results)
    values: dict[str, Iterable[Any]] = {
        "all": [None],
        "kind": KINDS,
        "code": by_code,
        "cause": CAUSES,
        "pattern": results.table("failures")["pattern"].unique().sort(),
    }
    for measure in MEASURES:
        events = _events(results, measure).with_columns(all=None)
        receivers = _receivers_with(results, measure)
        for by in ("all", *_BREAKDOWNS.get(measure, ())):
            found = events.group_by("receiver", by).len().rows()
            counts = {(receiver, value): count for receiver, value, count in found}
            for value in values[by]:
                exposure = by_code[value] if by == "code" else whole
                for receiver in receivers:
                    yield receiver, measure, by, value, counts.get((receiver, value), 0), *exposure


def _exposure_by_code(results: Results) -> dict[str, tuple[float, int]]:
    length_ms = pl.col("to_ms") - pl.col("from_ms")
    totals_ms = dict(results.table("sections").group_by("code").agg(length_ms.sum()).rows())
    return {
        code: (min(totals_ms.get(code, 0) / 1000, results.judged_s), sent)
        for code, sent in results.sent_by_code.items()
    }


def _rate(unit: int, exposure: str) -> pl.Expr:
    rate = pl.col("count") * unit / pl.col(exposure)
    return pl.when(pl.col(exposure) > 0).then(rate.round(3))
