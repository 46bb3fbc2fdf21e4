"""Starts a run: chooses how the chain is spread over processes, and waits for the tables."""

import os
import threading
from contextlib import suppress
from itertools import chain
from pathlib import Path

from cabsig.configs.errors import InputError, PipelineError
from cabsig.configs.runtime.feed import FeedSpec, feed_name
from cabsig.configs.runtime.settings import Execution, Settings
from cabsig.ingest.discovery import Discovery
from cabsig.sinks.console.run_progress import RunProgress
from cabsig.sinks.folder.output_folder import OutputFolder
from cabsig.sinks.live.broadcast import Broadcast
from cabsig.sinks.places.check import check_survey
from cabsig.tools.pipeline.batch.supervisor import BatchSupervisor
from cabsig.tools.pipeline.live.signals import counting_signals
from cabsig.tools.pipeline.live.supervisor import LiveSupervisor, Watched
from cabsig.tools.pipeline.messages import (
    COMPILER,
    FEED,
    RECEIVERS,
    REFERENCE,
    SINK,
    Finished,
    Plan,
    Report,
)
from cabsig.tools.pipeline.spread import (
    IN_CALLER,
    Spread,
    core_count,
    is_short,
    spread_batch,
    spread_live,
)
from cabsig.tools.pipeline.supervisor import Supervisor, Worker
from cabsig.tools.pipeline.transport.connection import WorkerConnection
from cabsig.tools.pipeline.transport.worker_pool import POLL_S, WorkerPool


def run_batch(
    found: Discovery,
    settings: Settings,
    execution: Execution,
    folder: Path,
    progress: RunProgress,
    copies: Path | None = None,
    owns_process: bool = False,
) -> Finished:
    """Raises `InputError` for a bad setting or folder, `PipelineError` if a process breaks.

    The folder `copies` gets each table as an Arrow stream. A caller that `owns_process`, as a
    command does, lets a short input be analysed in it.
    """
    execution.check_against(settings)
    check_survey(execution.places, settings.odometer, [each.name for each in found.recordings])
    paths = [source.path for source in found.recordings]
    spread = spread_batch(paths, execution)
    if owns_process and is_short(paths, settings, execution):
        spread = IN_CALLER
    with OutputFolder(folder) as output:
        if output.live_file.exists():
            raise InputError(f"{folder}: holds a live run that was cut short; see `cabsig report`")
        plan = Plan(
            os.urandom(16),
            settings,
            execution,
            spread.lanes,
            copies=os.fsencode(copies) if copies else None,
        )
        return _carry_out(BatchSupervisor(plan, output, found, progress), spread)


def run_live(
    spec: FeedSpec, settings: Settings, execution: Execution, folder: Path, broadcast: Broadcast
) -> Watched:
    """Raises as `run_batch` does, and `KeyboardInterrupt` on a second Ctrl-C."""
    execution.check_against(settings)
    check_survey(execution.places, settings.odometer, [feed_name(spec)])
    plan = Plan(os.urandom(16), settings, execution, 1, spec, broadcast.wants_pulses)
    if execution.in_process:
        import polars  # noqa: F401 (It takes Ctrl-C over when it loads, so that must come first.)
    with counting_signals() as signals, OutputFolder(folder) as output:
        supervisor = LiveSupervisor(plan, folder, broadcast, signals)
        try:
            finished = _carry_out(supervisor, spread_live(execution))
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


def _carry_out(supervisor: Supervisor, spread: Spread) -> Finished:
    with WorkerPool() as compilers:

        def compile_ahead() -> None:
            """What a worker would compile last, so that it finds that in the cache."""
            for parts in (parts for parts in spread.groups if REFERENCE in parts):
                for part in {REFERENCE, RECEIVERS} & set(parts):
                    compilers.start([COMPILER, part]).order(supervisor.plan)

        if core_count() > 1 and not supervisor.plan.execution.in_process:
            supervisor.on_compiling = compile_ahead
        if spread.lanes:
            _run_in_workers(supervisor, spread)
        else:
            _run_here(supervisor, [*chain.from_iterable(spread.groups), SINK])
    assert supervisor.finished
    return supervisor.finished


def _run_in_workers(supervisor: Supervisor, spread: Spread) -> None:
    feed = supervisor.plan.feed
    input_handle = feed.input_handle if feed else None
    with WorkerPool(outlasts_console=bool(feed)) as pool:
        lanes: list[list[Worker]] = [
            [pool.start(parts, input_handle if FEED in parts else None) for parts in spread.groups]
            for _ in range(spread.lanes)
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

    def dismiss(self) -> None:
        """It is the sink too, so this is never asked of it."""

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
