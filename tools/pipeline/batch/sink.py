"""The end of a batch run's chain: stores the rows of every lane, then writes the output folder."""

import os
import time
from collections.abc import Iterable
from contextlib import closing
from pathlib import Path

from cabsig.sinks.export import export, output_names
from cabsig.sinks.folder.disk_errors import explaining_disk_errors
from cabsig.sinks.folder.outcome import OK
from cabsig.sinks.folder.output_folder import OutputFolder
from cabsig.sinks.folder.run_file import read_run
from cabsig.sinks.folder.store import Store
from cabsig.sinks.tables.results import Results
from cabsig.sinks.tables.run_tables import StoredTables
from cabsig.stages.systems.catalogue import tables_of
from cabsig.tools.pipeline.batch.fingerprints import of_one_run
from cabsig.tools.pipeline.buffers import unpack_rows
from cabsig.tools.pipeline.messages import (
    Collected,
    End,
    Finished,
    Packet,
    Progress,
    Restart,
    Resumed,
    Rows,
    Write,
)
from cabsig.tools.pipeline.transport.connection import WorkerConnection

_PROGRESS_PERIOD_S = 0.1
_WORK_IS_KEPT = "finished recordings are kept, and the same command goes on from them"


class BatchSink:
    """Reports at once which recordings an earlier run has finished."""

    def __init__(self, connection: WorkerConnection, order: Write) -> None:
        self._connection, self._order = connection, order
        self._path, self._execution = Path(os.fsdecode(order.folder)), connection.plan.execution
        with explaining_disk_errors(self._path, _WORK_IS_KEPT):
            self._folder = OutputFolder(self._path)
            self._folder.check_free(output_names(order.settings, self._execution))
            self._store = Store(self._folder.work / "rows.sqlite")
            connection.report(self._resume())

    def collect(self, packets: Iterable[Packet]) -> None:
        with explaining_disk_errors(self._path, _WORK_IS_KEPT), closing(self._store):
            self._store_all(packets)
            self._connection.report(Collected())
            finished = self._write()
        self._connection.report(finished)

    def _resume(self) -> Resumed:
        store, fingerprints = self._store, self._order.fingerprints
        kept, earlier = store.resume(fingerprints), store.earlier_fingerprints()
        total, one_of_ours, note = len(fingerprints), min(fingerprints.values()), ""
        if store.rebuilt:
            note = f"starting afresh: the saved work was {store.rebuilt}"
        elif kept:
            note = f"resuming: {len(kept)} of {total} already analysed, {total - len(kept)} to do"
        elif any(of_one_run(one_of_ours, other) for other in earlier):
            note = "starting afresh: the saved work is of other recordings, or they have changed"
        elif earlier:
            note = "starting afresh: the settings or the program have changed since the saved work"
        return Resumed(kept, note)

    def _store_all(self, packets: Iterable[Packet]) -> None:
        reported_at = 0.0
        for message, buffers in packets:
            match message:
                case Rows():
                    for table, receiver, rows in unpack_rows(buffers):
                        self._store.add(table, message.recording, receiver, rows)
                    if time.monotonic() > reported_at + _PROGRESS_PERIOD_S:
                        self._connection.report(Progress(message.recording, message.share_done))
                        reported_at = time.monotonic()
                case Restart():
                    self._store.discard(message.recording)
                case End():
                    self._store.finish(message.outcome)
                    self._connection.report(message)

    def _write(self) -> Finished:
        order, outcomes = self._order, self._store.outcomes()
        if not any(outcome.status == OK for outcome in outcomes):
            return Finished([], outcomes)
        inputs = order.described_inputs()
        tables = StoredTables(self._store, tables_of(order.settings))
        summary = export(
            tables, self._folder, order.settings, self._execution, inputs, order.passed_over
        )
        if copies := self._connection.plan.copies:
            Results(self._path, read_run(self._path)).copy_tables(Path(os.fsdecode(copies)))
        self._store.drop_outdated()
        return Finished(summary, outcomes)
