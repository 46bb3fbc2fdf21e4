"""The `statistics` and `gains` tables."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
import polars as pl

from cabsig.sinks.tables.gain_interval import Counts, Gain, measure_gain
from cabsig.sinks.tables.results import Results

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

# By receiver and measure.
BlockCounts = dict[tuple[str, str], Counts]


class Measure(NamedTuple):
    """A way in which a receiver can be wrong."""

    events: pl.DataFrame
    # Those for which it means something. The others have no count, not a count of 0.
    receivers: list[str]
    # The columns of `events` by which it is also counted.
    breakdowns: tuple[str, ...] = ()

    def totals(self, receivers: list[str]) -> pl.Series:
        counts = dict.fromkeys(self.receivers, 0) | dict(
            self.events["receiver"].value_counts().rows()
        )
        return pl.Series([counts.get(receiver) for receiver in receivers], dtype=pl.Int64)


class Exposure(NamedTuple):
    """What a rate is taken over."""

    judged_s: float
    sent_pulses: int | None = None


def statistics_frame(
    results: Results,
    measures: Mapping[str, Measure],
    whole: Exposure,
    groups: Mapping[str, Mapping[Any, Exposure]],
) -> pl.DataFrame:
    """Counts and rates. `groups` has, for each breakdown, the values that it can take."""
    rows: dict[str, list[tuple[Any, ...]]] = {receiver: [] for receiver in results.receivers}
    for name, (events, receivers, breakdowns) in measures.items():
        for by in ("all", *breakdowns):
            found = events.with_columns(all=None).group_by("receiver", by).len().rows()
            counts = {(receiver, value): count for receiver, value, count in found}
            for value, exposure in groups.get(by, {None: whole}).items():
                for receiver in receivers:
                    count = counts.get((receiver, value), 0)
                    rows[receiver].append((receiver, name, by, value, count, *exposure))
    in_order = [row for own in rows.values() for row in own]
    return pl.DataFrame(in_order, _STATISTICS_SCHEMA, orient="row").with_columns(
        pl.col("judged_s").round(3),
        per_hour=_rate(3600, "judged_s"),
        per_1000_pulses=_rate(1000, "sent_pulses"),
    )


def gains_frame(counts: BlockCounts, baseline: str) -> pl.DataFrame:
    """How many times less often than the baseline each other receiver is wrong."""
    rows = [
        (receiver, baseline, measure, *measure_gain(counts[baseline, measure], own))
        for (receiver, measure), own in counts.items()
        if receiver != baseline and (baseline, measure) in counts
    ]
    return pl.DataFrame(rows, _GAINS_SCHEMA, orient="row")


def block_counts(results: Results, measures: Mapping[str, Measure]) -> BlockCounts:
    """The count in each block of time. Empty if nothing was judged."""
    if not results.judged_s:
        return {}
    length_ms = results.recordings["to_ms"][-1] + 1
    blocks = min(max(1, length_ms // _SHORTEST_BLOCK_MS), _MOST_BLOCKS)
    counts = {}
    for name, (events, receivers, _) in measures.items():
        block = events["from_ms"].to_numpy() * blocks // length_ms
        for receiver in receivers:
            is_own = (events["receiver"] == receiver).to_numpy()
            counts[receiver, name] = np.bincount(block[is_own], minlength=blocks)
    return dict(sorted(counts.items(), key=lambda item: results.receivers.index(item[0][0])))


def _rate(unit: int, exposure: str) -> pl.Expr:
    rate = pl.col("count") * unit / pl.col(exposure)
    return pl.when(pl.col(exposure) > 0).then(rate.round(3))
