"""Starts a run: chooses how the chain is spread over processes, and waits for the tables."""

import os
import threading
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

from cabsig.configs.errors import InputError, PipelineError
from cabsig.configs.runtime.feed import FeedSpec
from cabsig.configs.runtime.settings import Execution, Settings
from cabsig.ingest.discovery import Source
from cabsig.sinks.console.run_progress import RunProgress
from cabsig.sinks.folder.output_folder import OutputFolder
from cabsig.sinks.live.broadcast import Broadcast
from cabsig.tools.pipeline.batch.supervisor import BatchSupervisor
from cabsig.tools.pipeline.live.supervisor import LiveSupervisor, Watched, counting_signals
from cabsig.tools.pipeline.messages import (
    CLUSTER,
    FEED,
    INGEST,
    RECEIVERS,
    REFERENCE,
    SINK,
    Finished,
    Plan,
    Report,
)
from cabsig.tools.pipeline.supervisor import Supervisor, Worker
from cabsig.tools.pipeline.transport.connection import WorkerConnection
from cabsig.tools.pipeline.transport.worker_pool import POLL_S, WorkerPool

# A lane's three processes keep about this many cores busy.
_CORES_PER_LANE = 2
_MOST_LANES_UNASKED = 8


def run_batch(
    sources: Sequence[Source],
    settings: Settings,
    execution: Execution,
    folder: Path,
    progress: RunProgress,
) -> Finished:
    """Raises `InputError` for a bad setting or folder, `PipelineError` if a process breaks."""
    execution.check_against(settings)
    lane = [INGEST, REFERENCE, RECEIVERS] if execution.cluster is None else [CLUSTER]
    lanes = min(len(sources), execution.jobs or _default_jobs()) if INGEST in lane else 1
    with OutputFolder(folder) as output:
        if output.live_file.exists():
            raise InputError(f"{folder}: holds a live run that was cut short; see `cabsig report`")
        plan = Plan(os.urandom(16), settings, execution, lanes)
        return _carry_out(BatchSupervisor(plan, output, sources, progress), lane)


def run_live(
    spec: FeedSpec, settings: Settings, execution: Execution, folder: Path, broadcast: Broadcast
) -> Watched:
    """Raises as `run_batch` does, and `KeyboardInterrupt` on a second Ctrl-C."""
    execution.check_against(settings)
    plan = Plan(os.urandom(16), settings, execution, 1, spec, broadcast.wants_pulses)
    if execution.in_process:
        import polars  # noqa: F401 (It takes Ctrl-C over when it loads, so that must come first.)
    with counting_signals() as signals, OutputFolder(folder) as output:
        supervisor = LiveSupervisor(plan, folder, broadcast, signals)
        try:
            finished = _carry_out(supervisor, [FEED, REFERENCE, RECEIVERS])
        except InputError:
            if signals and not output.live_file.exists():  # It was stopped before a sample came.
                raise KeyboardInterrupt from None
            raise
        except PipelineError as error:
            if not output.live_file.exists():
                raise
            advice = f"`cabsig report {folder}` finishes what was saved"
            raise PipelineError(f"{error}; {advice}") from None
    return Watched(finished, bool(signals), supervisor.was_cut)


def _carry_out(supervisor: Supervisor, lane: list[str]) -> Finished:
    if supervisor.plan.execution.in_process:
        _run_here(supervisor, [*lane, SINK])
    else:
        _run_in_workers(supervisor, lane)
    assert supervisor.finished
    return supervisor.finished


def _run_in_workers(supervisor: Supervisor, lane: list[str]) -> None:
    plan = supervisor.plan
    input_handle = plan.feed.input_handle if plan.feed else None
    with WorkerPool() as pool:
        lanes: list[list[Worker]] = [
            [pool.start([part], input_handle if part == FEED else None) for part in lane]
            for _ in range(plan.lanes)
        ]
        sink = pool.start([SINK])
        supervisor.start([[*workers, sink] for workers in lanes])
        while not supervisor.finished:
            supervisor.tick()
            if found := pool.poll():
                supervisor.handle(*found)


class _ThisProcess:
    """A worker whose reports are plain calls."""

    name = "main"

    def __init__(self, supervisor: Supervisor) -> None:
        self._supervisor, self._turn = supervisor, threading.RLock()
        self.connection = WorkerConnection(self._report)
        self.order = self.connection.orders.put

    def tick_until(self, done: threading.Event) -> None:
        while not done.wait(POLL_S):
            # Only the main thread can be interrupted, which a second Ctrl-C does.
            with self._turn, suppress(KeyboardInterrupt):
                self._supervisor.tick()

    def _report(self, report: Report) -> None:
        with self._turn:
            self._supervisor.handle(self, report)


def _run_here(supervisor: Supervisor, parts: list[str]) -> None:
    """In the caller's thread, where a debugger and a profiler look."""
    from cabsig.tools.pipeline.worker import serve

    worker, done = _ThisProcess(supervisor), threading.Event()
    supervisor.start([[worker]])
    threading.Thread(target=worker.tick_until, args=(done,), daemon=True).start()
    try:
        serve(parts, worker.connection)
    finally:
        done.set()


def _default_jobs() -> int:
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return min(max(1, (cores or 1) // _CORES_PER_LANE), _MOST_LANES_UNASKED)
