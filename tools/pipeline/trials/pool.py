"""Spreads trials over worker processes. Their results come in order, so the cores change none."""

import os
import sys
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, redirect_stdout

import msgspec

from cabsig.configs.compile_cache import telling_of_compilation
from cabsig.configs.errors import InputError, PipelineError
from cabsig.configs.runtime.settings import Execution, Settings
from cabsig.ingest.discovery import Source
from cabsig.sinks.console.run_progress import RunProgress
from cabsig.sinks.folder.outcome import OK
from cabsig.tools.pipeline.messages import (
    TRIALS,
    Compiling,
    Input,
    Plan,
    Progress,
    Report,
    Task,
    TaskDone,
    WorkerError,
)
from cabsig.tools.pipeline.spread import core_count
from cabsig.tools.pipeline.transport.worker_pool import Worker, WorkerPool
from cabsig.tools.pipeline.trials.tasks import Counted, CountRecording, Trial, perform

# Results that wait for a slow one before them. It bounds the memory that they take.
_MOST_WAITING = 256


class TrialPool(ExitStack):
    """No worker outlives the `with` block."""

    def __init__(self, settings: Settings, execution: Execution, is_quiet: bool) -> None:
        super().__init__()
        self.size = 1 if execution.in_process else execution.jobs or core_count()
        self._plan = Plan(b"", settings, execution, self.size)
        self._pool = self.enter_context(WorkerPool())
        self._progress = RunProgress(is_quiet)

    def start_workers(self, count: int) -> None:
        """Up to that many in all."""
        while not self._plan.execution.in_process and len(self._pool.workers) < min(
            count, self.size
        ):
            self._pool.start([TRIALS]).order(self._plan)

    def count_recordings(self, trials: list[CountRecording]) -> Iterator[Counted]:
        """With a bar. The notes wait for the end, where one line may replace them all."""
        results = []
        with self._progress as progress:
            progress.start({trial.item.recording: trial.item.size_bytes for trial in trials})
            for counted in self.map(trials):
                progress.finish(msgspec.structs.replace(counted.outcome, message=""))
                results.append(msgspec.structs.replace(counted, counts=b""))
                yield counted
        _require_code(results)
        for outcome in (counted.outcome for counted in results if counted.outcome.message):
            progress.note(f"{outcome.recording}: {outcome.message}")

    def map(self, trials: Iterable[Trial]) -> Iterator[Counted]:
        if self._plan.execution.in_process:
            return map(self._perform_here, trials)
        return self._in_workers(list(trials))

    def _perform_here(self, trial: Trial) -> Counted:
        with telling_of_compilation(self._progress.compiling), redirect_stdout(sys.stderr):
            return perform(trial, self._plan, self._follow)

    def _in_workers(self, trials: list[Trial]) -> Iterator[Counted]:
        self.start_workers(len(trials))
        idle, given = list(self._pool.workers), 0
        busy: dict[Worker, int] = {}
        done: dict[int, Counted] = {}
        for wanted in range(len(trials)):
            while wanted not in done:
                while idle and given < len(trials) and len(done) < _MOST_WAITING:
                    worker = idle.pop(0)
                    worker.order(Task(msgspec.msgpack.encode(trials[given])))
                    busy[worker], given = given, given + 1
                match self._pool.poll():
                    case (worker, TaskDone(body)):
                        done[busy.pop(worker)] = msgspec.msgpack.decode(body, type=Counted)
                        idle.append(worker)
                    case (_, report):
                        self._follow(report)
            yield done.pop(wanted)

    def _follow(self, report: Report) -> None:
        match report:
            case WorkerError() if report.is_input_error:
                raise InputError(report.message)
            case WorkerError():
                raise PipelineError(f"the {TRIALS} process failed: {report.message}")
            case Compiling():
                self._progress.compiling()
            case Progress():
                self._progress.advance(report.recording, report.share_done)


def as_input(source: Source) -> Input:
    try:
        size_bytes = source.path.stat().st_size
    except OSError:  # The worker says what is wrong with it.
        size_bytes = 0
    return Input(source.name, os.fsencode(source.path.absolute()), size_bytes)


def _require_code(results: list[Counted]) -> None:
    if any(each.outcome.status == OK and each.sent_pulses for each in results):
        return
    # One that was read tells more than one that failed.
    outcome = min((each.outcome for each in results), key=lambda each: each.status != OK)
    reason = outcome.message
    if outcome.status == OK:  # Its advice to force the receivers would not help here.
        hints = (note for note in reason.split("; ") if "--system" in note)
        reason = "; ".join(["no code found, so there is nothing to judge a receiver by", *hints])
    others = f" (and none of the other {len(results) - 1} has a code)" if results[1:] else ""
    raise InputError(f"{outcome.recording}: {reason}{others}")
