"""Writes tables in pieces, and reads them back with the same types from either format."""

import shutil
from collections.abc import Iterable
from pathlib import Path

import polars as pl

# These only feed the report.
REPORT_TABLES = ("levels", "traces", "loss_traces")
_TYPES = {"text": pl.String, "integer": pl.Int64, "number": pl.Float64, "boolean": pl.Boolean}
# A spreadsheet runs a cell that begins like this as a formula, so in CSV an apostrophe goes first.
_FORMULA_START = r"('*[=+\-@\t\r])"

# The name of each column's type, as run.json has it.
Columns = dict[str, str]


def table_file(table: str, table_format: str) -> str:
    """The table's file within the output folder, with forward slashes."""
    return f"report-data/{table}.parquet" if table in REPORT_TABLES else f"{table}.{table_format}"


def write_table(path: Path, frames: Iterable[pl.DataFrame]) -> Columns:
    """CSV or Parquet, by the path's ending. There must be at least one piece."""
    path.parent.mkdir(exist_ok=True)
    if path.suffix == ".csv":
        with path.open("wb") as file:
            for index, frame in enumerate(frames):
                as_text = pl.col(pl.String).str.replace(f"^{_FORMULA_START}", "'$1")
                frame.with_columns(as_text).write_csv(file, include_header=not index)
    else:
        # polars cannot append to a Parquet file, but it streams from several into one.
        parts = path.with_suffix(".parts")
        parts.mkdir()
        for index, frame in enumerate(frames):
            frame.write_parquet(parts / f"{index:09}.parquet", compression="lz4")
        pl.scan_parquet(sorted(parts.iterdir()), glob=False).sink_parquet(path)
        shutil.rmtree(parts)
    names = {kind: name for name, kind in _TYPES.items()}
    return {column: names.get(type(kind), "array") for column, kind in frame.schema.items()}


def scan_table(path: Path, columns: Columns) -> pl.LazyFrame:
    """One table, not yet read."""
    if path.suffix == ".parquet":
        return pl.scan_parquet(path, glob=False)
    types = {column: _TYPES[name] for column, name in columns.items()}
    table = pl.scan_csv(path, infer_schema=False, schema_overrides=types, glob=False)
    return table.with_columns(pl.col(pl.String).str.replace(f"^'{_FORMULA_START}", "$1"))
