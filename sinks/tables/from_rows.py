"""Turns stored rows into tables with names, words and seconds, in pieces."""

from collections.abc import Iterable, Iterator, Sequence

import msgspec
import numpy as np
import polars as pl

from cabsig.sinks.folder.outcome import Outcome
from cabsig.stages.events import US_PER_S
from cabsig.stages.rows import Column, Table

_BYTES_AT_ONCE = 1 << 20
_OUTCOME_TYPES = {"channel": pl.Int64} | dict.fromkeys(
    ("recording", "status", "message", "start_time"), pl.String
)

# A recording, a receiver and rows.
Batch = tuple[str, str, bytes]


def recordings_frame(outcomes: Sequence[Outcome]) -> pl.DataFrame:
    """The `recordings` table."""
    schema = {name: _OUTCOME_TYPES.get(name, pl.Float64) for name in Outcome.__struct_fields__}
    frame = pl.DataFrame(list(map(msgspec.structs.astuple, outcomes)), schema, orient="row")
    return frame.with_columns(
        pl.col("duration_s", "judged_s").round(6),
        pl.col("level").round_sig_figs(6),
        pl.col("message").replace("", None),
    )


def event_frames(table: Table, batches: Iterable[Batch]) -> Iterator[pl.DataFrame]:
    """One of the tables of events, in pieces. There is always at least one."""
    held: list[Batch] = []
    held_bytes = 0
    for batch in batches:
        if held_bytes >= _BYTES_AT_ONCE:
            yield _frame(table, held)
            held, held_bytes = [], 0
        held.append(batch)
        held_bytes += len(batch[2])
    yield _frame(table, held)


def _frame(table: Table, batches: list[Batch]) -> pl.DataFrame:
    rows = np.frombuffer(b"".join(batch[2] for batch in batches), table.row_type)
    counts = [len(batch[2]) // table.row_type.itemsize for batch in batches]
    batch_of_row = pl.Series(np.repeat(np.arange(len(batches), dtype=np.uint32), counts))
    labels = ("recording", "receiver") if table.by_receiver else ("recording",)
    columns = [
        pl.Series(label, [batch[place] for batch in batches], pl.String).gather(batch_of_row)
        for place, label in enumerate(labels)
    ]
    return pl.DataFrame(columns + [_series(each, rows[each.name]) for each in table.columns])


def _series(column: Column, values: np.ndarray) -> pl.Series:
    name, words = column.name, column.words
    if column.holds == "sequence":
        texts = ["-".join(words[k - 1] for k in sequence) for sequence in values.tolist()]
        return pl.Series(name, texts, pl.String)
    if column.holds == "bits":
        raised = [[w for k, w in enumerate(words) if bits >> k & 1] for bits in values.tolist()]
        return pl.Series(name, [" ".join(flags) or None for flags in raised], pl.String)
    if words:
        # The index −1 takes the None at the end.
        return pl.Series(name, [*words, None], pl.String).gather(values.astype(np.int64))
    if name.endswith("_us"):
        return pl.Series(name.removesuffix("_us") + "_s", values / US_PER_S)
    if values.ndim > 1:
        return pl.Series(name, [row.tobytes() for row in values], pl.Binary)
    if values.dtype.kind != "f":
        return pl.Series(name, values.astype(bool if values.dtype.kind == "b" else np.int64))
    if name.endswith(("_s", "_hz")):
        # Adding zero turns −0.0 into 0.0.
        return pl.Series(name, values.astype(np.float64).round(3) + 0.0, nan_to_null=True)
    return pl.Series(name, values.astype(np.float64), nan_to_null=True).round_sig_figs(4)
