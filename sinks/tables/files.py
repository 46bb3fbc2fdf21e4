"""Writes tables in pieces, and reads them back with the same types from either format."""

import shutil
from collections.abc import Iterable
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import polars as pl

_TYPES = {"text": pl.String, "integer": pl.Int64, "number": pl.Float64, "boolean": pl.Boolean}
# A spreadsheet runs a cell that begins like this as a formula, so in CSV an apostrophe goes first.
_FORMULA_START = r"('*[=+\-@\t\r])"
_WAVEFORMS_AT_ONCE = 1024

# The name of each column's type, as run.json has it.
Columns = dict[str, str]


def table_file(table: str, table_format: str, is_public: bool = True) -> str:
    """The table's file within the output folder, with forward slashes."""
    return f"{table}.{table_format}" if is_public else f"report-data/{table}.parquet"


def write_table(path: Path, frames: Iterable[pl.DataFrame]) -> Columns:
    """CSV or Parquet, by the path's ending. There must be at least one piece."""
    path.parent.mkdir(exist_ok=True)
    if path.suffix == ".csv":
        # One piece is written while the next is made.
        with path.open("wb") as file, ThreadPoolExecutor(1) as writer:
            writing = writer.submit(file.flush)
            for index, frame in enumerate(frames):
                text = as_csv(frame)
                writing.result()
                writing = writer.submit(text.write_csv, file, include_header=not index)
            writing.result()
    else:
        # polars cannot append to a Parquet file, but it streams from several into one.
        parts = path.with_suffix(".parts")
        parts.mkdir()
        for index, frame in enumerate(frames):
            frame.write_parquet(parts / f"{index:09}.parquet", compression="lz4")
        # A row of waveform is a thousand times longer than any other.
        group_rows = _WAVEFORMS_AT_ONCE if pl.Binary in frame.dtypes else None
        pl.scan_parquet(sorted(parts.iterdir()), glob=False).sink_parquet(
            path, row_group_size=group_rows
        )
        shutil.rmtree(parts)
    names = {kind: name for name, kind in _TYPES.items()}
    return {column: names.get(type(kind), "bytes") for column, kind in frame.schema.items()}


def scan_table(path: Path, columns: Columns) -> pl.LazyFrame:
    """One table, not yet read."""
    if path.suffix == ".parquet":
        return pl.scan_parquet(path, glob=False)
    types = {column: _TYPES[name] for column, name in columns.items()}
    table = pl.scan_csv(path, infer_schema=False, schema_overrides=types, glob=False)
    return table.with_columns(pl.col(pl.String).str.replace(f"^'{_FORMULA_START}", "$1"))


def as_csv(frame: pl.DataFrame) -> pl.DataFrame:
    """With text that a spreadsheet will not run."""
    # Names come in long runs, and looking at each run once is far faster than at each cell.
    texts = [name for name, kind in frame.schema.items() if kind == pl.String]
    runs = (pl.col(name).rle().struct["value"].alias(name) for name in texts)
    found = frame.select(run.str.contains(f"^{_FORMULA_START}").any() for run in runs)
    risky = [pl.col(column.name) for column in found if column.item()]
    guarded = [column.str.replace(f"^{_FORMULA_START}", "'$1") for column in risky]
    return frame.with_columns(guarded) if guarded else frame
