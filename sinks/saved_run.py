"""Opens an output folder again."""

import json
from pathlib import Path
from typing import Any

import polars as pl

from cabsig.configs.errors import InputError
from cabsig.sinks.export import FORMAT_VERSION
from cabsig.sinks.output_folder import PROGRAM, RUN_FILE
from cabsig.sinks.tables import TABLES, table_file, without_formula_guard

_WHOLE_NUMBERS = ("channel", "merged", "false", "split", "missing", "total", "failures", "pulses")
_TEXT = ("recording", "receiver", "status", "message", "start_time", "code", "transmitter")
_WORDS = ("kind", "cause", "evidence", "aspect", "pattern", "rejected", "flags")


def read_run(folder: Path) -> dict[str, Any]:
    """The content of run.json."""
    try:
        run = json.loads((folder / RUN_FILE).read_bytes())
    except (OSError, ValueError):
        run = None
    if not isinstance(run, dict) or run.get("program") != PROGRAM:
        raise InputError(f"{folder}: holds no run of cabsig, as it has no readable {RUN_FILE}")
    if run.get("format_version") != FORMAT_VERSION:
        raise InputError(f"{folder}: was written by a newer cabsig; this one cannot read it")
    return run


def read_tables(folder: Path) -> dict[str, pl.DataFrame]:
    """Every table, with the same types whichever format it was written in."""
    table_format = read_run(folder)["settings"]["table_format"]
    return {
        table: scan_table(folder / table_file(table, table_format)).collect() for table in TABLES
    }


def scan_table(path: Path) -> pl.LazyFrame:
    """One table, not yet read."""
    if path.suffix == ".parquet":
        return pl.scan_parquet(path, glob=False)
    names = pl.scan_csv(path, infer_schema=False, glob=False).collect_schema().names()
    schema = {name: _column_type(name) for name in names}
    return pl.scan_csv(path, schema=schema, glob=False).with_columns(without_formula_guard())


def _column_type(name: str) -> type[pl.DataType]:
    if name in _TEXT + _WORDS:
        return pl.String
    if name == "dangerous":
        return pl.Boolean
    return pl.Int64 if name in _WHOLE_NUMBERS else pl.Float64
