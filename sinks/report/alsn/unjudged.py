"""What the receivers did in uncertain time, and whether that could change their ranking.

Nothing is known there of what was sent. But a sound code gives no rejected cycle, and the same
count of pulses cycle after cycle, so each departure from that stands for about one error.
"""

from collections.abc import Iterable, Iterator, Sequence
from itertools import permutations

import numpy as np
import polars as pl

from cabsig.configs.systems.alsn import CODES, UNCERTAIN
from cabsig.sinks.tables.ranking import Row
from cabsig.sinks.tables.results import Positions, Results

_COUNTS = ("unjudged_cycles", "unjudged_rejected", "unjudged_irregular")
# Fewer signs than this, or than this share of the count, are no reason to doubt it.
_FEWEST_ERRORS, _FEWEST_FAILURES, _LEAST_SHARE = 5, 2, 0.1
# A few breaks in the recording leave every receiver with this many bad cycles.
_CUT_CYCLES = 10
# A dark cab signal stands for an error every cycle, and for a failure every so often.
_CYCLE_S, _FAILURE_S = 1.6, 10.0


class UnjudgedTime:
    """Reads `cycles` as it goes by, or else from its file."""

    def __init__(self, results: Results) -> None:
        self._results = results
        self.sections = results.table("sections").filter(code=CODES[UNCERTAIN])
        self._edges_ms = self.sections["from_ms", "to_ms"].to_numpy().reshape(-1)
        self._counts = {name: np.zeros(len(_COUNTS), np.int64) for name in results.receivers}
        self._is_read = self.sections.is_empty()

    def read(self, cycles: Iterable[pl.DataFrame]) -> Iterator[pl.DataFrame]:
        self._is_read, before = True, None
        for piece in cycles:
            if piece.height and self.sections.height:
                self._count(piece, before)
                before = piece["pulses"][-1]
            yield piece

    def columns(self, summary: pl.DataFrame) -> pl.DataFrame:
        """`summary`, with this beside each receiver's counts."""
        if not self._is_read:
            for _ in self.read(self._results.scan("cycles").collect_batches()):
                pass
        names, deciders = summary["receiver"].to_list(), self._results.deciders
        counts = [[None] * 3 if name in deciders else self._counts[name].tolist() for name in names]
        dark_s = self._dark_s()
        summary = summary.with_columns(
            *pl.DataFrame(counts, dict.fromkeys(_COUNTS, pl.Int64), orient="row"),
            unjudged_dark_s=pl.Series([dark_s.get(name, 0.0) for name in names]),
        )
        doubted = doubted_receivers(summary.to_dicts()) if self._results.judged_s else []
        return summary.with_columns(rank_in_doubt=pl.col("receiver").is_in(doubted))

    def _count(self, piece: pl.DataFrame, pulses_before: int | None) -> None:
        starts_ms = self._results.placed(piece["recording", "start_s"])["from_ms"].to_numpy()
        is_inside = self._edges_ms.searchsorted(starts_ms, "right") % 2 == 1
        # The protective code is rejected by design.
        is_rejected = (pl.col("rejected") != "protective").fill_null(False)
        found = (
            piece.select("receiver", "pulses", "rejected", before=pl.col("pulses").shift())
            .with_columns(pl.col("before").fill_null(pulses_before or pl.col("pulses")))
            .filter(is_inside)
            .group_by("receiver")
            .agg(
                cycles=pl.len(),
                rejected=is_rejected.sum(),
                irregular=(~is_rejected & (pl.col("pulses") != pl.col("before"))).sum(),
            )
        )
        for receiver, *counts in found.rows():
            if receiver in self._counts:
                self._counts[receiver] += counts

    def _dark_s(self) -> dict[str, float]:
        """For how much of the uncertain time each cab signal showed white or red."""
        if self.sections.is_empty():
            return {}
        dark = self._results.table("aspects").filter(pl.col("aspect").is_in(("white", "red")))
        spans_ms = [
            self._uncertain_before_ms(dark[edge].to_numpy()) for edge in ("from_ms", "to_ms")
        ]
        dark = dark.select("receiver", dark_s=pl.Series((spans_ms[1] - spans_ms[0]) / 1000))
        return dict(dark.group_by("receiver").agg(pl.col("dark_s").sum().round(3)).rows())

    def _uncertain_before_ms(self, times_ms: Positions) -> Positions:
        lengths_ms = np.diff(self._edges_ms, prepend=0)
        lengths_ms[::2] = 0
        return np.asarray(np.interp(times_ms, self._edges_ms, lengths_ms.cumsum()), np.int64)


def doubted_receivers(summary: Sequence[Row]) -> list[str]:
    """Those that would change places if their unjudged trouble were added to their counts; and all,
    if there is more of that trouble than was counted."""
    least_dark_s = min(row["unjudged_dark_s"] for row in summary)
    errors, failures = {}, {}
    for row in summary:
        name, dark_s = row["receiver"], row["unjudged_dark_s"] - least_dark_s
        failures[name] = row["failures"], dark_s / _FAILURE_S
        if row["total"] is not None:
            suspect = row["unjudged_rejected"] + row["unjudged_irregular"]
            errors[name] = row["total"], max(suspect, dark_s / _CYCLE_S)
    counted, unjudged = (sum(pair[k] for pair in errors.values()) for k in (0, 1))
    if errors and unjudged > max(counted, _CUT_CYCLES * len(errors)):
        return list(failures)
    doubted = _overtaking(errors, _FEWEST_ERRORS) | _overtaking(failures, _FEWEST_FAILURES)
    return [name for name in failures if name in doubted]


def _overtaking(counts: dict[str, tuple[int, float]], fewest: int) -> set[str]:
    """From each receiver's count, and what may have gone uncounted."""
    return {
        name
        for (better, (count, more)), (worse, (rival, rivals_more)) in permutations(
            counts.items(), 2
        )
        if count <= rival
        and count + more > rival + rivals_more
        and more - rivals_more >= max(fewest, _LEAST_SHARE * rival)
        for name in (better, worse)
    }
