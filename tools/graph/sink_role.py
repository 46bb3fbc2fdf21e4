"""The sink process: stores the rows of every lane, then writes the output folder."""

import os
import sqlite3
import time
from pathlib import Path

from cabsig.configs.errors import InputError, describe_os_error
from cabsig.sinks.export import export, output_names
from cabsig.sinks.outcome import OK
from cabsig.sinks.output_folder import OutputFolder
from cabsig.sinks.store import Store
from cabsig.tools.graph.messages import End, Findings, Finished, Progress, Write
from cabsig.tools.graph.post import Post

_PROGRESS_PERIOD_S = 0.1


def run(post: Post) -> None:
    order = post.expect(Write)
    path = Path(os.fsdecode(order.folder))
    try:
        folder = OutputFolder(path)
        store = Store(folder.work / "rows.sqlite")
        try:
            folder.check_free(output_names(post.plan.execution))
            _collect(post, store)
            finished = _write(post, order, store, folder)
        finally:
            store.close()
            folder.tidy()
    except OSError as error:
        raise InputError(f"{error.filename or path}: {describe_os_error(error)}") from None
    except sqlite3.Error as error:
        raise InputError(f"{path}: cannot be written: {error}") from None
    post.report(finished)


def _collect(post: Post, store: Store) -> None:
    reported_at = 0.0
    for message, buffers in post.open_inlet(post.plan.lanes):
        match message:
            case Findings():
                for (table, receiver), rows in zip(message.names, buffers, strict=True):
                    store.add(table, message.recording, receiver, rows)
                if time.monotonic() > reported_at + _PROGRESS_PERIOD_S:
                    post.report(Progress(message.recording, message.share_done))
                    reported_at = time.monotonic()
            case End():
                store.finish(message.outcome)
                post.report(message)


def _write(post: Post, order: Write, store: Store, folder: OutputFolder) -> Finished:
    outcomes = store.outcomes()
    if not any(outcome.status == OK for outcome in outcomes):
        return Finished([], outcomes)
    inputs = [
        {"recording": item.recording, "path": os.fsdecode(item.path), "bytes": item.size_bytes}
        for item in order.inputs
    ]
    summary = export(store, folder, order.settings, post.plan.execution, inputs)
    return Finished(summary, outcomes)
