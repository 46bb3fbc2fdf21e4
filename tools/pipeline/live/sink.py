"""The sink process of a live run: saves the rows as they come, and turns them into events."""

import os
from pathlib import Path

from cabsig.sinks.export import output_names
from cabsig.sinks.folder.output_folder import OutputFolder
from cabsig.sinks.live.announcer import Announcer
from cabsig.sinks.live.lines import time_of
from cabsig.sinks.live.saved_rows import Found, SavedRows, growing_names
from cabsig.tools.pipeline.batch.sink import described_inputs, explaining_disk_trouble
from cabsig.tools.pipeline.messages import (
    Begin,
    Checkpoint,
    End,
    Events,
    Findings,
    Finished,
    News,
    Notice,
    Write,
)
from cabsig.tools.pipeline.transport.connection import WorkerConnection


def run(post: WorkerConnection) -> None:
    order = post.expect(Write)
    path = Path(os.fsdecode(order.folder))
    with explaining_disk_trouble(path, "`cabsig report` finishes what was saved"):
        folder = OutputFolder(path)
        names = growing_names(order.settings).values()
        folder.check_free([*output_names(post.plan.execution), *names])
        finished = _collect(post, order, folder)
    post.report(finished)


def _collect(post: WorkerConnection, order: Write, folder: OutputFolder) -> Finished:
    announcer, read_s = Announcer(order.settings), 0.0
    for message, buffers in post.open_inlet():
        match message:
            case Begin():
                # Unlike a file, a feed cannot be analysed again, so nothing is written over.
                if aside := folder.set_aside():
                    post.report(Notice("output", 0, f"the earlier run was moved to {aside.name}"))
                saved = SavedRows(
                    folder, order.settings, post.plan.execution, described_inputs(order)
                )
            case News():
                events = announcer.changes(message.changes) + announcer.rows(
                    _found(message, buffers)
                )
                post.report(Events(sorted(events, key=time_of), news=message))
                read_s = message.judged_until_s or 0
            case Findings():
                saved.add(_found(message, buffers))
            case Checkpoint():
                saved.checkpoint(message.outcome, _found(message, buffers))
                events, section = announcer.open_section(_found(message, buffers), read_s)
                post.report(Events(events, section=section))
            case End(outcome):
                post.report(message)
    return Finished(saved.finish(outcome), [outcome])


def _found(message: News | Findings | Checkpoint, buffers: list[bytes]) -> list[Found]:
    return [(*name, rows) for name, rows in zip(message.names, buffers, strict=True)]
