"""Turns stored rows into tables with names, words and seconds, and writes them in pieces."""

import shutil
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path

import msgspec
import numpy as np
import polars as pl

from cabsig.configs.alsn import CODES
from cabsig.configs.settings import Settings
from cabsig.sinks.outcome import Outcome
from cabsig.stages.events import ASPECTS, CAUSES, EVIDENCE, FLAGS, KINDS, REJECTIONS, US_PER_S
from cabsig.stages.rows import ROW_TYPES

# These only feed the report.
REPORT_TABLES = ("levels", "traces")
TABLES = ("recordings", *(table for table in ROW_TYPES if table not in REPORT_TABLES), "summary")
_WITHOUT_RECEIVER = ("sections", "outages", *REPORT_TABLES)
_BYTES_AT_ONCE = 2 << 20
# A spreadsheet runs a cell that begins like this as a formula, so in CSV an apostrophe goes first.
_FORMULA_START = r"('*[=+\-@\t\r])"
_OUTCOME_TYPES = {"channel": pl.Int64} | dict.fromkeys(
    ("recording", "status", "message", "start_time"), pl.String
)

Batch = tuple[str, str, bytes]


def table_file(table: str, table_format: str) -> str:
    """The table's file within the output folder, with forward slashes."""
    return f"report-data/{table}.parquet" if table in REPORT_TABLES else f"{table}.{table_format}"


def recordings_frame(outcomes: Sequence[Outcome]) -> pl.DataFrame:
    """The `recordings` table."""
    schema = {name: _OUTCOME_TYPES.get(name, pl.Float64) for name in Outcome.__struct_fields__}
    frame = pl.DataFrame(list(map(msgspec.structs.astuple, outcomes)), schema, orient="row")
    return frame.with_columns(
        pl.col("duration_s", "judged_s").round(6),
        pl.col("level").round_sig_figs(6),
        pl.col("message").replace("", None),
    )


def event_frames(
    table: str, batches: Iterable[Batch], settings: Settings
) -> Iterator[pl.DataFrame]:
    """One of the tables of events, in pieces. There is always at least one."""
    words = {
        "code": CODES,
        "kind": KINDS,
        "cause": CAUSES,
        "evidence": EVIDENCE,
        "aspect": ASPECTS,
        "rejected": REJECTIONS,
        "transmitter": (*settings.alsn.transmitters, "unknown"),
    }
    held: list[Batch] = []
    held_bytes = 0
    for batch in batches:
        if held_bytes >= _BYTES_AT_ONCE:
            yield _frame(table, held, words)
            held, held_bytes = [], 0
        held.append(batch)
        held_bytes += len(batch[2])
    yield _frame(table, held, words)


def write_table(path: Path, frames: Iterable[pl.DataFrame]) -> None:
    """CSV or Parquet, by the path's ending."""
    path.parent.mkdir(exist_ok=True)
    if path.suffix == ".csv":
        with path.open("wb") as file:
            for index, frame in enumerate(frames):
                as_text = pl.col(pl.String).str.replace(f"^{_FORMULA_START}", "'$1")
                frame.with_columns(as_text).write_csv(file, include_header=not index)
        return
    # polars cannot append to a Parquet file, but it streams from several into one.
    parts = path.with_suffix(".parts")
    parts.mkdir()
    for index, frame in enumerate(frames):
        frame.write_parquet(parts / f"{index:09}.parquet", compression="lz4")
    pl.scan_parquet(sorted(parts.iterdir()), glob=False).sink_parquet(path)
    shutil.rmtree(parts)


def without_formula_guard() -> pl.Expr:
    """The text of a CSV table as it was before it was written."""
    return pl.col(pl.String).str.replace(f"^'{_FORMULA_START}", "$1")


def _frame(table: str, batches: list[Batch], words: dict[str, tuple[str, ...]]) -> pl.DataFrame:
    row_type = ROW_TYPES[table]
    rows = np.frombuffer(b"".join(batch[2] for batch in batches), row_type)
    counts = [len(batch[2]) // row_type.itemsize for batch in batches]
    batch_of_row = np.repeat(np.arange(len(batches)), counts)
    labels = ("recording",) if table in _WITHOUT_RECEIVER else ("recording", "receiver")
    columns = [
        pl.Series(label, [batch[place] for batch in batches], pl.String).gather(batch_of_row)
        for place, label in enumerate(labels)
    ]
    return pl.DataFrame(
        columns + [_column(name, rows[name], words) for name in row_type.names or ()]
    )


def _column(name: str, values: np.ndarray, words: dict[str, tuple[str, ...]]) -> pl.Series:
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
    if name == "samples":
        return pl.Series(name, values.copy(), pl.Array(pl.Int8, values.shape[1]))
    if values.dtype.kind != "f":
        return pl.Series(name, values.astype(bool if values.dtype.kind == "b" else np.int64))
    column = pl.Series(name, values.astype(np.float64), nan_to_null=True)
    # Adding zero turns −0.0 into 0.0.
    return column.round(3) + 0.0 if name.endswith(("_s", "_hz")) else column.round_sig_figs(4)
