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
from cabsig.sinks.tables.clock_time import CLOCK_TABLES, with_clock_time
from cabsig.sinks.tables.files import REPORT_TABLES, as_csv, table_file
from cabsig.sinks.tables.from_rows import event_frames, event_tables
from cabsig.stages.systems.system import analysis_for

FORMAT_VERSION = 1
# Rows come one or two at a time, and are stored in batches of at least this.
_BATCH_BYTES = 2000
_CUT_SHORT = "the run was cut short, and this is as far as it had been saved"

# A table, a receiver and rows.
Found = tuple[str, str, bytes]


class _Version(msgspec.Struct):
    format_version: int


class _LiveRun(_Version):
    """What it takes to write the final tables."""

    settings: Settings
    execution: Execution
    inputs: list[dict[str, Any]]


def growing_names(settings: Settings) -> dict[str, str]:
    """The file of each table that grows. Parquet cannot, so until the end they are CSV."""
    return {t: table_file(t, "csv") for t in event_tables(settings) if t not in REPORT_TABLES}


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
        names = growing_names(settings)
        folder.claim(list(names.values()))
        folder.live_file.write_bytes(json.dumps(msgspec.to_builtins(self._run)).encode())
        self._store = Store(_store_path(folder))
        self._store.resume({self._name: _row_layout(settings)})
        self._files: dict[str, BinaryIO] = {}
        for table, name in names.items():
            self._files[table] = (folder.path / name).open("wb")
            self._append(table, [], has_header=True)

    def add(self, found: Iterable[Found]) -> None:
        for table, receiver, rows in found:
            if table in self._files:
                self._unshown[table].append((self._name, receiver, rows))
            self._unstored[table, receiver] += rows
            if len(self._unstored[table, receiver]) >= _BATCH_BYTES:
                self._store.add(table, self._name, receiver, self._unstored.pop((table, receiver)))

    def checkpoint(self, outcome: Outcome, last_rows: Iterable[Found]) -> None:
        """After a crash, the run ends with these rows and this outcome."""
        unstored = [(*key, rows) for key, rows in self._unstored.items()]
        self._store.checkpoint(outcome.noting(_CUT_SHORT), [*unstored, *last_rows])
        while self._unshown:
            table = next(iter(self._unshown))
            self._append(table, [outcome])

    def finish(self, outcome: Outcome) -> list[dict[str, Any]]:
        """Writes the final tables and the report, and returns the summary."""
        for (table, receiver), rows in self._unstored.items():
            self._store.add(table, self._name, receiver, rows)
        self._store.finish(outcome)
        for file in self._files.values():
            file.close()
        return _conclude(self._store, self._folder, self._run)

    def _append(self, table: str, outcomes: list[Outcome], has_header: bool = False) -> None:
        frame = pl.concat(event_frames(table, self._unshown.pop(table, []), self._run.settings))
        frame = with_clock_time(frame, outcomes) if table in CLOCK_TABLES else frame
        # In one write, so that a reader meets whole lines.
        self._files[table].write(as_csv(frame).write_csv(include_header=has_header).encode())
        self._files[table].flush()


def finish_if_cut_short(path: Path) -> None:
    """Writes the final tables and the report of a live run that died before it could."""
    if not (path / LIVE_FILE).exists():
        return
    with OutputFolder(path) as folder:
        run = _read_run(folder)
        fingerprints = {run.inputs[0]["recording"]: _row_layout(run.settings)}
        with closing(Store(_store_path(folder), is_only_copy=True)) as store:
            if not store.resume(fingerprints):
                if store.earlier_fingerprints():
                    raise InputError(
                        f"{path}: was begun by another cabsig; finish it with that one"
                    )
                raise InputError(f"{path}: its live run ended before anything was saved")
            _conclude(store, folder, run)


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


def _conclude(store: Store, folder: OutputFolder, run: _LiveRun) -> list[dict[str, Any]]:
    summary = export(store, folder, run.settings, run.execution, run.inputs)
    store.close()
    folder.live_file.unlink()
    _store_path(folder).unlink()
    return summary


def _store_path(folder: OutputFolder) -> Path:
    return folder.live_file.with_suffix(".sqlite")


def _row_layout(settings: Settings) -> str:
    """Stored rows can be read only by a program that lays them out and names their words alike."""
    analysis = analysis_for(settings)
    return repr([{name: kind.descr for name, kind in analysis.row_types.items()}, analysis.words])
