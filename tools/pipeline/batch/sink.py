"""The sink process: stores the rows of every lane, then writes the output folder."""

import os
import re
import sqlite3
import time
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path
from typing import Any

from cabsig.configs.errors import CabsigError, InputError, describe_os_error
from cabsig.sinks.export import export, output_names
from cabsig.sinks.folder.outcome import OK
from cabsig.sinks.folder.output_folder import OutputFolder
from cabsig.sinks.folder.store import Store
from cabsig.tools.pipeline.batch.fingerprints import of_one_run
from cabsig.tools.pipeline.messages import (
    End,
    Findings,
    Finished,
    Progress,
    Restart,
    Resumed,
    Write,
)
from cabsig.tools.pipeline.transport.connection import WorkerConnection

_PROGRESS_PERIOD_S = 0.1
# SQLite, polars and each system have their own words for it.
_NO_ROOM = re.compile(r"disk is full|no space left|not enough space|quota exceeded", re.IGNORECASE)
_WORK_IS_KEPT = "finished recordings are kept, and the same command goes on from them"


def run(post: WorkerConnection) -> None:
    order = post.expect(Write)
    path = Path(os.fsdecode(order.folder))
    with explaining_disk_trouble(path, _WORK_IS_KEPT):
        folder = OutputFolder(path)
        folder.check_free(output_names(post.plan.execution))
        with closing(Store(folder.work / "rows.sqlite")) as store:
            post.report(_resume(store, order))
            _collect(post, store)
            finished = _write(post, order, store, folder)
    post.report(finished)


@contextmanager
def explaining_disk_trouble(path: Path, advice: str) -> Iterator[None]:
    try:
        yield
    except CabsigError:
        raise
    except BaseException as error:  # A panic in polars is no Exception.
        if _NO_ROOM.search(str(error)):
            raise InputError(f"{path}: the disk is full; {advice}") from None
        if isinstance(error, OSError):
            raise InputError(f"{error.filename or path}: {describe_os_error(error)}") from None
        if isinstance(error, sqlite3.Error):
            raise InputError(f"{path}: cannot be written: {error}; {advice}") from None
        raise


def described_inputs(order: Write) -> list[dict[str, Any]]:
    """For run.json."""
    return [
        {"recording": item.recording, "path": os.fsdecode(item.path), "bytes": item.size_bytes}
        for item in order.inputs
    ]


def _resume(store: Store, order: Write) -> Resumed:
    kept = store.resume(order.fingerprints)
    total, earlier, fingerprint = (
        len(order.fingerprints),
        store.earlier_fingerprints(),
        min(order.fingerprints.values()),
    )
    note = ""
    if store.rebuilt:
        note = f"starting afresh: the saved work was {store.rebuilt}"
    elif kept:
        note = f"resuming: {len(kept)} of {total} already analysed, {total - len(kept)} to do"
    elif any(of_one_run(fingerprint, other) for other in earlier):
        note = "starting afresh: the saved work is of other recordings, or they have changed"
    elif earlier:
        note = "starting afresh: the settings or the program have changed since the saved work"
    return Resumed(kept, note)


def _collect(post: WorkerConnection, store: Store) -> None:
    reported_at = 0.0
    for message, buffers in post.open_inlet(post.plan.lanes):
        match message:
            case Findings():
                for (table, receiver), rows in zip(message.names, buffers, strict=True):
                    store.add(table, message.recording, receiver, rows)
                if time.monotonic() > reported_at + _PROGRESS_PERIOD_S:
                    post.report(Progress(message.recording, message.share_done))
                    reported_at = time.monotonic()
            case Restart():
                store.discard(message.recording)
            case End():
                store.finish(message.outcome)
                post.report(message)


def _write(post: WorkerConnection, order: Write, store: Store, folder: OutputFolder) -> Finished:
    outcomes = store.outcomes()
    if not any(outcome.status == OK for outcome in outcomes):
        return Finished([], outcomes)
    summary = export(store, folder, order.settings, post.plan.execution, described_inputs(order))
    store.drop_outdated()
    return Finished(summary, outcomes)
