"""The rows of a live run on disk: in a store that outlasts a crash, and in tables that grow."""

import json
from collections import defaultdict
from collections.abc import Iterable
from contextlib import closing
from pathlib import Path
from typing import Any, BinaryIO

import msgspec
import polars as pl

from cabsig.configs.errors import InputError
from cabsig.configs.runtime.settings import Execution, Settings
from cabsig.sinks.export import export
from cabsig.sinks.folder.outcome import Outcome
from cabsig.sinks.folder.output_folder import LIVE_FILE, OutputFolder
from cabsig.sinks.folder.store import Store
from cabsig.sinks.live.row_layout import describe_layout, tables_as_stored
from cabsig.sinks.tables.clock_time import with_clock_time
from cabsig.sinks.tables.files import as_csv, table_file
from cabsig.sinks.tables.from_rows import event_frames
from cabsig.sinks.tables.run_tables import StoredTables
from cabsig.stages.rows import PackedRows, Table
from cabsig.stages.systems.catalogue import tables_of

FORMAT_VERSION = 2
# Rows come one or two at a time, and are stored in batches of at least this.
_BATCH_BYTES = 2000
_CUT_SHORT = "the run was cut short, and this is as far as it had been saved"


class _Version(msgspec.Struct):
    format_version: int


class _LiveRun(_Version):
    """What it takes to write the final tables."""

    settings: Settings
    execution: Execution
    inputs: list[dict[str, Any]]


def growing_names(settings: Settings) -> dict[str, str]:
    """The file of each table that grows. Parquet cannot, so until the end they are CSV."""
    return {name: table_file(name, "csv") for name, t in tables_of(settings).items() if t.is_public}


class SavedRows:
    """A row is in a growing table only once the store has it safe."""

    def __init__(
        self,
        folder: OutputFolder,
        settings: Settings,
        execution: Execution,
        inputs: list[dict[str, Any]],
    ) -> None:
        self._folder, self._run = folder, _LiveRun(FORMAT_VERSION, settings, execution, inputs)
        self._name: str = inputs[0]["recording"]
        self._unstored = defaultdict[tuple[str, str], bytes](bytes)
        self._unshown = defaultdict[str, list[tuple[str, str, bytes]]](list)
        self._tables, names = tables_of(settings), growing_names(settings)
        folder.claim(list(names.values()))
        folder.live_file.write_bytes(json.dumps(msgspec.to_builtins(self._run)).encode())
        self._store = Store(_store_path(folder))
        self._store.resume({self._name: describe_layout(self._tables)})
        self._files: dict[str, BinaryIO] = {}
        for table, name in names.items():
            self._files[table] = (folder.path / name).open("wb")
            self._append(table, {}, has_header=True)

    def add(self, found: Iterable[PackedRows]) -> None:
        for table, receiver, rows in found:
            if table in self._files:
                self._unshown[table].append((self._name, receiver, rows))
            self._unstored[table, receiver] += rows
            if len(self._unstored[table, receiver]) >= _BATCH_BYTES:
                self._store.add(table, self._name, receiver, self._unstored.pop((table, receiver)))

    def checkpoint(self, outcome: Outcome, last_rows: Iterable[PackedRows]) -> None:
        """After a crash, the run ends with these rows and this outcome."""
        unstored = [(*key, rows) for key, rows in self._unstored.items()]
        self._store.checkpoint(outcome.noting(_CUT_SHORT), [*unstored, *last_rows])
        while self._unshown:
            table = next(iter(self._unshown))
            self._append(table, {self._name: outcome.start_time} if outcome.start_time else {})

    def finish(self, outcome: Outcome) -> list[dict[str, Any]]:
        """Writes the final tables and the report, and returns the summary."""
        for (table, receiver), rows in self._unstored.items():
            self._store.add(table, self._name, receiver, rows)
        self._store.finish(outcome)
        for file in self._files.values():
            file.close()
        return _conclude(self._store, self._folder, self._run, {})

    def _append(self, table: str, starts: dict[str, str], has_header: bool = False) -> None:
        frame = pl.concat(event_frames(self._tables[table], self._unshown.pop(table, [])))
        frame = with_clock_time(frame, self._tables[table], starts)
        # In one write, so that a reader meets whole lines.
        self._files[table].write(as_csv(frame).write_csv(include_header=has_header).encode())
        self._files[table].flush()


def finish_if_cut_short(path: Path) -> None:
    """Writes the final tables and the report of a live run that died before it could."""
    if not (path / LIVE_FILE).exists():
        return
    with OutputFolder(path) as folder:
        run = _read_run(folder)
        with closing(Store(_store_path(folder), is_only_copy=True)) as store:
            if not (layouts := store.earlier_fingerprints()):
                raise InputError(f"{path}: its live run ended before anything was saved")
            store.resume({run.inputs[0]["recording"]: (layout := layouts.pop())})
            _conclude(store, folder, run, tables_as_stored(layout, tables_of(run.settings)))


def _read_run(folder: OutputFolder) -> _LiveRun:
    try:
        # Unlike msgspec, json takes a path that is in no encoding.
        content = json.loads(folder.live_file.read_bytes())
        if msgspec.convert(content, _Version).format_version > FORMAT_VERSION:
            raise InputError(
                f"{folder.path}: was written by a newer cabsig; this one cannot read it"
            )
        return msgspec.convert(content, _LiveRun)
    except (ValueError, msgspec.ValidationError) as error:
        raise InputError(f"{folder.live_file}: is damaged: {error}") from None


def _conclude(
    store: Store, folder: OutputFolder, run: _LiveRun, as_stored: dict[str, Table]
) -> list[dict[str, Any]]:
    tables = StoredTables(store, tables_of(run.settings), as_stored)
    summary = export(tables, folder, run.settings, run.execution, run.inputs)
    store.close()
    folder.live_file.unlink()
    _store_path(folder).unlink()
    return summary


def _store_path(folder: OutputFolder) -> Path:
    return folder.live_file.with_suffix(".sqlite")
