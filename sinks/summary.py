"""The `summary` table: each receiver's errors over the whole run."""

from collections.abc import Iterable, Sequence

import numpy as np
import polars as pl

from cabsig.sinks.tables import Batch
from cabsig.stages.events import DANGEROUS_KINDS, KINDS
from cabsig.stages.rows import ROW_TYPES


def summary_frame(
    receivers: Sequence[str],
    error_batches: Iterable[Batch],
    judged_s: float,
    failure_batches: Iterable[Batch] = (),
) -> pl.DataFrame:
    """A row for each receiver, in the order given. A rate of nothing is left empty."""
    counts = {receiver: np.zeros(len(KINDS), np.int64) for receiver in receivers}
    for _, receiver, rows in error_batches:
        kinds = np.frombuffer(rows, ROW_TYPES["errors"])["kind"]
        counts[receiver] += np.bincount(kinds, minlength=len(KINDS))
    failures = dict.fromkeys(receivers, 0)
    for _, receiver, rows in failure_batches:
        failures[receiver] += len(rows) // ROW_TYPES["failures"].itemsize
    total = pl.sum_horizontal(KINDS)
    by_kind = dict(zip(KINDS, np.array(list(counts.values())).T, strict=True))
    return pl.DataFrame({"receiver": receivers, **by_kind}).with_columns(
        total=total,
        per_hour=(total * 3600 / judged_s).round(3).fill_nan(None),
        dangerous_share=(pl.sum_horizontal(DANGEROUS_KINDS) / total).round(4).fill_nan(None),
        failures=pl.Series(list(failures.values()), dtype=pl.Int64),
    )
