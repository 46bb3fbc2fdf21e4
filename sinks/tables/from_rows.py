"""Turns stored rows into tables with names, words and seconds, in pieces."""

from collections.abc import Iterable, Iterator, Sequence

import msgspec
import numpy as np
import polars as pl

from cabsig.configs.runtime.settings import Settings
from cabsig.sinks.folder.outcome import Outcome
from cabsig.stages.events import ASPECTS, US_PER_S
from cabsig.stages.systems.alsn.analysis import Analysis as AlsnAnalysis
from cabsig.stages.systems.alsn.events import FLAGS
from cabsig.stages.systems.system import analysis_for

# Scripts find these after any run, with only their headers where the system has no such events.
COMMON_TABLES = ("sections", "pulses", "errors", "aspects", "failures", "messages")
_ANY_MESSAGE = np.dtype(
    [(name, "i8") for name in ("start_us", "end_us", "word1", "word2", "command")]
)
_WITHOUT_RECEIVER = ("sections", "outages", "levels", "traces")
_BYTES_AT_ONCE = 1 << 20
_OUTCOME_TYPES = {"channel": pl.Int64} | dict.fromkeys(
    ("recording", "status", "message", "start_time"), pl.String
)

Batch = tuple[str, str, bytes]
_Words = dict[str, tuple[str, ...]]


def recordings_frame(outcomes: Sequence[Outcome]) -> pl.DataFrame:
    """The `recordings` table."""
    schema = {name: _OUTCOME_TYPES.get(name, pl.Float64) for name in Outcome.__struct_fields__}
    frame = pl.DataFrame(list(map(msgspec.structs.astuple, outcomes)), schema, orient="row")
    return frame.with_columns(
        pl.col("duration_s", "judged_s").round(6),
        pl.col("level").round_sig_figs(6),
        pl.col("message").replace("", None),
    )


def event_tables(settings: Settings) -> list[str]:
    """The tables of events that a run writes."""
    return list(dict.fromkeys((*analysis_for(settings).row_types, *COMMON_TABLES)))


def event_frames(
    table: str, batches: Iterable[Batch], settings: Settings
) -> Iterator[pl.DataFrame]:
    """One of the tables of events, in pieces. There is always at least one."""
    analysis = analysis_for(settings)
    if table not in analysis.row_types:
        analysis = AlsnAnalysis(settings)
    row_type, words = analysis.row_types.get(table, _ANY_MESSAGE), analysis.words
    held: list[Batch] = []
    held_bytes = 0
    for batch in batches:
        if held_bytes >= _BYTES_AT_ONCE:
            yield _frame(table, row_type, held, words)
            held, held_bytes = [], 0
        held.append(batch)
        held_bytes += len(batch[2])
    yield _frame(table, row_type, held, words)


def _frame(
    table: str, row_type: np.dtype[np.void], batches: list[Batch], words: _Words
) -> pl.DataFrame:
    rows = np.frombuffer(b"".join(batch[2] for batch in batches), row_type)
    counts = [len(batch[2]) // row_type.itemsize for batch in batches]
    batch_of_row = pl.Series(np.repeat(np.arange(len(batches), dtype=np.uint32), counts))
    labels = ("recording",) if table in _WITHOUT_RECEIVER else ("recording", "receiver")
    columns = [
        pl.Series(label, [batch[place] for batch in batches], pl.String).gather(batch_of_row)
        for place, label in enumerate(labels)
    ]
    return pl.DataFrame(
        columns + [_column(name, rows[name], words) for name in row_type.names or ()]
    )


def _column(name: str, values: np.ndarray, words: _Words) -> pl.Series:
    if name in words:
        # The index −1 takes the None at the end.
        return pl.Series(name, [*words[name], None], pl.String).gather(values.astype(np.int64))
    if name.endswith("_us"):
        return pl.Series(name.removesuffix("_us") + "_s", values / US_PER_S)
    if name == "pattern":
        patterns = ["-".join(ASPECTS[k - 1] for k in pattern) for pattern in values.tolist()]
        return pl.Series(name, patterns, pl.String)
    if name == "flags":
        raised = [[f for k, f in enumerate(FLAGS) if bits >> k & 1] for bits in values.tolist()]
        return pl.Series(name, [" ".join(flags) or None for flags in raised], pl.String)
    if values.ndim > 1:
        return pl.Series(name, [row.tobytes() for row in values], pl.Binary)
    if values.dtype.kind != "f":
        return pl.Series(name, values.astype(bool if values.dtype.kind == "b" else np.int64))
    if name.endswith(("_s", "_hz")):
        # Adding zero turns −0.0 into 0.0.
        return pl.Series(name, values.astype(np.float64).round(3) + 0.0, nan_to_null=True)
    return pl.Series(name, values.astype(np.float64), nan_to_null=True).round_sig_figs(4)
