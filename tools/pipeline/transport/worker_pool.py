"""Starts the worker processes, hears their reports, notices a death, and ends them all."""

import os
import queue
import signal
import subprocess
import sys
import threading
import time
from contextlib import suppress
from types import TracebackType
from typing import Any, TypeAlias

from cabsig.configs.errors import PipelineError
from cabsig.tools.pipeline.messages import Order, Report
from cabsig.tools.pipeline.transport.pipe import inheritable, read_messages, write_message

# Waiting in slices lets Ctrl-C through on Windows.
POLL_S = 0.2
_MOST_REPORTS, _BACKLOG_POLL_S = 64, 0.01
# Each process has its own share of the work, so their libraries need no thread pools.
_ONE_THREAD = {"OPENBLAS_NUM_THREADS": "1", "OMP_NUM_THREADS": "1", "POLARS_MAX_THREADS": "2"}
# Or glibc gives its heap back after each short recording, and faults it in again for the next.
_KEEP_HEAP = {"MALLOC_MMAP_THRESHOLD_": str(4 << 20), "MALLOC_TRIM_THRESHOLD_": str(8 << 20)}

_Reports: TypeAlias = "queue.SimpleQueue[tuple[Worker, Report | None]]"


class Worker:
    """One process. It is a fresh interpreter, so a caller's script needs no `__main__` guard."""

    def __init__(
        self, parts: list[str], reports: "_Reports", inherited: int | None, outlasts_console: bool
    ) -> None:
        self.name = " and ".join(parts)
        self._is_dismissed = False
        # The caller's search path, so that a plug-in that it can import, the worker can too.
        search_path = os.pathsep.join(str(entry) or os.curdir for entry in sys.path)
        # Not standard input: on Windows, loading numpy hangs while a thread reads a pipe there.
        theirs, ours = os.pipe()
        self._orders, orders = os.fdopen(ours, "wb"), inheritable(theirs)
        # Windows ends every process of a console that is closed, before a live run could be saved.
        is_apart = outlasts_console and sys.platform == "win32"
        flags = "CREATE_NO_WINDOW" if is_apart else "CREATE_NEW_PROCESS_GROUP"
        try:
            self._process = subprocess.Popen(
                [sys.executable, "-P", "-m", "cabsig.tools.pipeline.worker", str(orders), *parts],
                stdin=subprocess.DEVNULL,
                stdout=subprocess.PIPE,
                stderr=subprocess.PIPE if is_apart else None,
                env=_ONE_THREAD | _KEEP_HEAP | dict(os.environ) | {"PYTHONPATH": search_path},
                # Ctrl-C is for the supervisor alone.
                start_new_session=True,
                creationflags=getattr(subprocess, flags, 0),
                **_passing([orders] if inherited is None else [orders, inherited]),
            )
        finally:
            os.close(theirs)
        threading.Thread(target=self._relay_reports, args=(reports,), daemon=True).start()
        if is_apart:
            threading.Thread(target=self._relay_messages, daemon=True).start()

    def order(self, order: Order) -> None:
        with suppress(OSError):  # If it has died, that is about to be reported.
            write_message(self._orders, order)

    def death(self) -> str:
        """How it ended."""
        status = self._process.wait()
        how = f"exit status {status}"
        with suppress(ValueError):
            how = f"killed by {signal.Signals(-status).name}"
        return f"the {self.name} process (pid {self._process.pid}) died: {how}"

    def dismiss(self) -> None:
        self._is_dismissed = True
        self._process.kill()
        with suppress(OSError):
            self._orders.close()

    def wait(self) -> None:
        self._process.wait()

    def _relay_messages(self) -> None:
        for line in self._process.stderr or ():
            with suppress(OSError):
                print(line.decode(errors="replace").rstrip(), file=sys.stderr)

    def _relay_reports(self, reports: "_Reports") -> None:
        assert self._process.stdout
        try:
            with self._process.stdout as pipe:
                for report in read_messages(pipe, Report):
                    # A reader of the output who falls behind slows the run, and fills no memory.
                    while reports.qsize() > _MOST_REPORTS and self._process.poll() is None:
                        time.sleep(_BACKLOG_POLL_S)
                    reports.put((self, report))
        finally:
            if not self._is_dismissed:
                reports.put((self, None))


class WorkerPool:
    """The workers of a run. None outlives the `with` block."""

    def __init__(self, outlasts_console: bool = False) -> None:
        self._outlasts_console = outlasts_console
        self._reports: _Reports = queue.SimpleQueue()
        self.workers: list[Worker] = []

    def start(self, parts: list[str], inherited: int | None = None) -> Worker:
        """`inherited` is a descriptor, or on Windows a handle, that the worker is to have too."""
        try:
            self.workers.append(Worker(parts, self._reports, inherited, self._outlasts_console))
        except OSError as error:
            raise PipelineError(f"the {parts[0]} process cannot be started: {error}") from None
        return self.workers[-1]

    def poll(self) -> tuple[Worker, Report] | None:
        """The next report, or None if none comes for a moment. Raises if a worker has died."""
        try:
            worker, report = self._reports.get(timeout=POLL_S)
        except queue.Empty:
            return None
        if report is None:
            worker.dismiss()
            raise PipelineError(worker.death())
        return worker, report

    def __enter__(self) -> "WorkerPool":
        return self

    def __exit__(self, kind: object, error: object, traceback: TracebackType | None) -> None:
        for worker in self.workers:
            worker.dismiss()
        for worker in self.workers:
            worker.wait()


def _passing(inherited: list[int]) -> dict[str, Any]:
    if sys.platform == "win32":
        for handle in inherited:
            os.set_handle_inheritable(handle, True)
        return {"startupinfo": subprocess.STARTUPINFO(lpAttributeList={"handle_list": inherited})}
    return {"pass_fds": inherited}
