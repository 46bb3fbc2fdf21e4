"""A finished run, read back from its folder alone."""

import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import msgspec
import polars as pl

from cabsig.configs.errors import InputError
from cabsig.configs.runtime.settings import Settings
from cabsig.configs.systems.alsn import load_alsn_config
from cabsig.sinks.folder.drafts import digest
from cabsig.sinks.folder.output_folder import RUN_FILE
from cabsig.sinks.folder.run_file import Run, read_run
from cabsig.sinks.review.uncorrected import PREFIX
from cabsig.sinks.tables.results import Results
from cabsig.sinks.tables.run_tables import RunTables
from cabsig.stages.systems.catalogue import tables_of

# A row of a private table may hold a waveform.
_ROWS_AT_ONCE, _PRIVATE_ROWS_AT_ONCE = 20_000, 2048


def analysis_in(folder: Path) -> Run:
    run = read_run(folder)
    if not all(isinstance(run.get(key), dict) for key in ("settings", "tables", "files")):
        raise InputError(f"{folder}: holds no tables; name the folder that `analyse` wrote")
    return run


def settings_of(run: Run) -> Settings:
    """With today's defaults for what an earlier release did not know."""
    known = {
        key: run["settings"][key] for key in Settings.__struct_fields__ if key in run["settings"]
    }
    alsn = msgspec.to_builtins(load_alsn_config(known["alsn"], RUN_FILE))
    return msgspec.convert(known | {"alsn": alsn}, Settings)


def changed_tables(folder: Path, run: Run) -> str:
    """Names the tables that are not as they were written."""
    notes = []
    for name, known in run["files"].items():
        if name.endswith((".csv", ".parquet")):
            if not (folder / name).is_file():
                notes.append(f"{name} is missing")
            elif digest(folder / name) != known:
                notes.append(f"{name} has been changed")
    return ", ".join(notes)


@contextmanager
def reading(folder: Path, run: Run) -> Iterator[None]:
    """Tables that cannot be read end in one line, which names those that were changed."""
    try:
        yield
    except (pl.exceptions.PolarsError, OSError, LookupError, TypeError, ValueError) as error:
        changed = changed_tables(folder, run)
        if isinstance(error, OSError) and not changed:
            raise
        cause = changed or f"{RUN_FILE} does not describe the tables"
        raise InputError(f"{folder}: cannot be read: {cause}; run `analyse` again") from error


class FolderTables(RunTables):
    """Only the tables and columns that the folder has. All its other files are carried over."""

    def __init__(self, results: Results, settings: Settings) -> None:
        self._results, public = results, results.run["tables"]
        self.declared = {
            name: table
            for name, table in tables_of(settings).items()
            if name in public or (not table.is_public and results.path(name).exists())
        }

    def recordings(self) -> pl.DataFrame:
        return self._results.scan("recordings").collect()

    def frames(self, table: str) -> Iterator[pl.DataFrame]:
        rows = self._results.scan(table).drop("clock_time", strict=False)
        size = _ROWS_AT_ONCE if self.declared[table].is_public else _PRIVATE_ROWS_AT_ONCE
        is_empty = True
        for frame in rows.collect_batches(chunk_size=size):
            is_empty = False
            yield frame
        if is_empty:
            yield rows.clear().collect()

    def write_more(self, results: Results) -> None:
        run = self._results.run
        for name in run["files"]:
            path = Path(name)
            is_review = path.stem == "corrections" or path.name.startswith(PREFIX)
            # The labels, the report and the workbook are made anew.
            is_made = path.parts[0] == "labels" or path.suffix in (".html", ".xlsx")
            is_outside = path.is_absolute() or ".." in path.parts
            if not (is_review or is_made or is_outside or (results.folder / name).exists()):
                (results.folder / name).parent.mkdir(parents=True, exist_ok=True)
                shutil.copyfile(self._results.folder / name, results.folder / name)
                if path.stem in run["tables"]:
                    results.run["tables"][path.stem] = run["tables"][path.stem]
