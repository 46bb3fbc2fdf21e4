"""The end of a live run's chain: saves the rows as they come, and turns them into events."""

import os
from collections.abc import Iterable
from pathlib import Path

from cabsig.sinks.export import output_names
from cabsig.sinks.folder.disk_errors import explaining_disk_errors
from cabsig.sinks.folder.output_folder import OutputFolder
from cabsig.sinks.live.announcer import Announcer
from cabsig.sinks.live.lines import time_of
from cabsig.sinks.live.saved_rows import SavedRows, growing_names
from cabsig.tools.pipeline.buffers import unpack_rows
from cabsig.tools.pipeline.messages import (
    Begin,
    Checkpoint,
    Collected,
    End,
    Events,
    Finished,
    LiveUpdate,
    Notice,
    Packet,
    Rows,
    Write,
)
from cabsig.tools.pipeline.transport.connection import WorkerConnection

_ADVICE = "`cabsig report` finishes what was saved"


class LiveSink:
    def __init__(self, connection: WorkerConnection, order: Write) -> None:
        self._report, self._plan, self._order = connection.report, connection.plan, order
        self._path = Path(os.fsdecode(order.folder))
        with explaining_disk_errors(self._path, _ADVICE):
            self._folder = OutputFolder(self._path)
            names = output_names(order.settings, self._plan.execution)
            self._folder.check_free([*names, *growing_names(order.settings).values()])

    def collect(self, packets: Iterable[Packet]) -> None:
        with explaining_disk_errors(self._path, _ADVICE):
            finished = self._save_and_announce(packets)
        self._report(finished)

    def _save_and_announce(self, packets: Iterable[Packet]) -> Finished:
        settings, inputs = self._order.settings, self._order.described_inputs()
        announcer, read_s = Announcer(settings, self._plan.announces_pulses), 0.0
        for message, buffers in packets:
            rows = unpack_rows(buffers)
            match message:
                case Begin():
                    # Unlike a file, a feed cannot be analysed again, so nothing is written over.
                    if aside := self._folder.set_aside():
                        text = f"the earlier run was moved to {aside.name}"
                        self._report(Notice("output", 0, text))
                    saved = SavedRows(self._folder, settings, self._plan.execution, inputs)
                case LiveUpdate():
                    events = sorted(message.changes + announcer.rows(rows), key=time_of)
                    self._report(Events(events, update=message))
                    read_s = message.judged_until_s or 0
                case Rows():
                    saved.add(rows)
                case Checkpoint():
                    saved.checkpoint(message.outcome, rows)
                    events, section = announcer.open_section(rows, read_s)
                    self._report(Events(events, section=section))
                case End(outcome):
                    self._report(message)
        self._report(Collected())
        return Finished(saved.finish(outcome), [outcome])
