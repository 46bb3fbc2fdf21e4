"""The `margin` and `bearable` tables. At 0 dB they count the run's own errors and failures."""

from collections.abc import Iterator

import numpy as np
import polars as pl
from numpy.typing import NDArray

from cabsig.sinks.margin import BEARABLE, MARGIN
from cabsig.sinks.margin.bearable import Bearable, measure_bearable
from cabsig.sinks.tables.results import Results
from cabsig.stages.systems.alsn.events import DANGEROUS_KINDS, KINDS
from cabsig.stages.systems.alsn.tables import MIX_EVENT_KINDS, MIX_EVENTS

# A block must outlast a burst of interference, unless that would leave too few of them.
_BLOCK_MS, _FEWEST_BLOCKS, _MOST_BLOCKS = 120_000, 12, 500
# An error can begin this long before the pulse that a person has drawn or struck out.
_EARLY_MS = 100
_MARGIN_SCHEMA = {
    "receiver": pl.String,
    "interference_db": pl.Float64,
    **dict.fromkeys((*KINDS, "total"), pl.Int64),
    "per_hour": pl.Float64,
    **dict.fromkeys(("failures", "dangerous", "dangerous_failures"), pl.Int64),
}
_BEARABLE_SCHEMA = {
    **dict.fromkeys(("receiver", "baseline", "measure"), pl.String),
    **{name: pl.Int64 if name == "at_count" else pl.Float64 for name in Bearable._fields},
}
_MEASURES = {"errors": slice(len(KINDS)), "failures": slice(len(KINDS), None)}


class Margins:
    """Counts a run's events once, by receiver, block of time, step and kind."""

    def __init__(self, results: Results) -> None:
        self._results, self._asked_db = results, results.settings["steps_db"]
        self._steps_db = np.union1d(self._asked_db, [0.0])
        names, length_ms = results.receivers, results.recordings["to_ms"][-1] + 1
        blocks = min(max(_FEWEST_BLOCKS, length_ms // _BLOCK_MS), _MOST_BLOCKS)
        shape = (len(names), blocks, len(self._steps_db), len(MIX_EVENT_KINDS))
        self._counts = np.zeros(shape, np.int64)
        for events, db in self._events():
            index = (
                events["receiver"].cast(pl.Enum(names)).to_physical().to_numpy(),
                events["from_ms"].to_numpy() * blocks // length_ms,
                self._steps_db.searchsorted(db),
                events["kind"].cast(pl.Enum(MIX_EVENT_KINDS)).to_physical().to_numpy(),
            )
            np.add.at(self._counts, index, 1)

    def write(self) -> None:
        self._results.write(MARGIN, [self._margin()])
        self._results.write(BEARABLE, [self.bearable(self._results.settings["baseline"])])

    def bearable(self, baseline: str | None) -> pl.DataFrame:
        """A hardware receiver has no curve, so then the first receiver is the baseline."""
        results = self._results
        names = [name for name in results.receivers if name not in results.settings["external"]]
        baseline = baseline if baseline in names else names[0]
        counts = dict(zip(results.receivers, self._counts.astype(np.float64), strict=True))
        rows = [
            (name, baseline, measure, *measure_bearable(self._steps_db, *pair))
            for name in names
            for measure, kinds in _MEASURES.items()
            if name != baseline and results.judged_s
            if measure == "failures" or not {name, baseline} & set(results.deciders)
            for pair in [[counts[each][..., kinds].sum(axis=-1) for each in (baseline, name)]]
        ]
        return pl.DataFrame(rows, _BEARABLE_SCHEMA, orient="row")

    def _margin(self) -> pl.DataFrame:
        results, rows = self._results, []
        for name, counts in zip(results.receivers, self._counts.sum(axis=1), strict=True):
            for db, own in zip(self._steps_db.tolist(), counts.tolist(), strict=True):
                if db not in self._asked_db or (db and name in results.settings["external"]):
                    continue
                *errors, harmless, dangerous = own
                row = {"receiver": name, "interference_db": db}
                row |= {"failures": harmless + dangerous, "dangerous_failures": dangerous}
                if name not in results.deciders:
                    row |= dict(zip(KINDS, errors, strict=True)) | {"total": sum(errors)}
                    row["dangerous"] = sum(errors[KINDS.index(kind)] for kind in DANGEROUS_KINDS)
                rows.append(row)
        per_hour = (pl.col("total") * 3600 / results.judged_s).round(3).fill_nan(None)
        return pl.DataFrame(rows, _MARGIN_SCHEMA).with_columns(per_hour=per_hour)

    def _events(self) -> Iterator[tuple[pl.DataFrame, float | NDArray[np.float64]]]:
        """Where a person has corrected the reference, the mixes were made and judged wrongly."""
        results = self._results
        kind = pl.when("dangerous").then(pl.lit("dangerous-failure")).otherwise(pl.lit("failure"))
        yield results.table("errors"), 0
        yield results.table("failures").with_columns(kind=kind), 0
        starts_ms = ends_ms = np.empty(0, np.int64)
        if "corrections" in results.run["tables"]:
            spans = results.placed(results.scan("corrections").filter("applied").collect())
            early_ms = (spans["verdict"] != "ignore").cast(pl.Int64) * _EARLY_MS
            starts_ms, ends_ms = np.sort([spans["from_ms"] - early_ms, spans["to_ms"]])
        for piece in results.scan(MIX_EVENTS.name).collect_batches():
            events = results.placed(piece)
            at_ms = events["from_ms"].to_numpy()
            is_free = starts_ms.searchsorted(at_ms, "right") == ends_ms.searchsorted(at_ms, "right")
            events = events.filter(is_free)
            yield events, np.array(self._asked_db)[events["step"].to_numpy()]
