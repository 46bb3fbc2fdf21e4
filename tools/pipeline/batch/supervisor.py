"""Runs one analysis: builds the graph, hands out the recordings, and waits for the tables."""

import os
from collections.abc import Sequence
from itertools import pairwise
from pathlib import Path

from cabsig.configs.errors import InputError
from cabsig.configs.runtime.settings import Execution, Settings
from cabsig.ingest.discovery import Source
from cabsig.sinks.console.run_progress import RunProgress
from cabsig.sinks.folder.outcome import OK
from cabsig.sinks.folder.output_folder import OutputFolder
from cabsig.tools.pipeline.batch.fingerprints import fingerprint_and_size, run_fingerprint
from cabsig.tools.pipeline.messages import (
    Checked,
    Compiling,
    Connect,
    End,
    Finished,
    Idle,
    Input,
    Plan,
    Progress,
    Ready,
    Resumed,
    Stop,
    Write,
)
from cabsig.tools.pipeline.transport.worker_pool import Worker, WorkerPool

_LANE = ("ingest", "reference", "receivers")
# A lane's three processes keep about this many cores busy.
_CORES_PER_LANE = 2
_MOST_LANES_UNASKED = 8


def run_graph(
    sources: Sequence[Source],
    settings: Settings,
    execution: Execution,
    folder: Path,
    progress: RunProgress,
) -> Finished:
    """Raises `InputError` for a bad setting or folder, `PipelineError` if a process breaks."""
    execution.check_against(settings)
    with OutputFolder(folder) as output, WorkerPool() as crew:
        if output.live_file.exists():
            raise InputError(f"{folder}: holds a live run that was cut short; see `cabsig report`")
        if execution.cluster is None:
            lane_count = min(len(sources), execution.jobs or _default_jobs())
            lanes = [[crew.start(role) for role in _LANE] for _ in range(lane_count)]
        else:
            lanes = [[crew.start("cluster")]]
        sink = crew.start("sink")
        plan = Plan(os.urandom(16), settings, execution, len(lanes))
        for worker in crew.workers:
            worker.order(plan)
        inputs, fingerprints = _survey(sources, settings)
        ports: dict[Worker, int | None] = {}
        while len(ports) < len(crew.workers):
            worker, report = crew.next_report()
            match report:
                case Ready():
                    ports[worker] = report.port
                case Checked() if worker in lanes[0]:
                    sink.order(Write(os.fsencode(folder), report.settings, inputs, fingerprints))
                case Resumed():
                    progress.note(report.note)
                    kept = set(report.recordings)
                case Compiling():
                    progress.compiling()
        for lane in lanes:
            connect([*lane, sink], ports)
        return _hand_out([i for i in inputs if i.recording not in kept], crew, output, progress)


def connect(workers: list[Worker], ports: dict[Worker, int | None]) -> None:
    """Tells each where the next one listens."""
    for sender, receiver in pairwise(workers):
        sender.order(Connect(ports[receiver] or 0))


def _survey(sources: Sequence[Source], settings: Settings) -> tuple[list[Input], dict[str, str]]:
    """Before any is read, so that a file which changes during the run is redone by the next."""
    run, inputs, fingerprints = run_fingerprint(settings), [], {}
    for source in sources:
        fingerprints[source.name], size_bytes = fingerprint_and_size(
            source.path, settings.truth, run
        )
        inputs.append(Input(source.name, os.fsencode(source.path.absolute()), size_bytes))
    return inputs, fingerprints


def _hand_out(
    inputs: list[Input], crew: WorkerPool, output: OutputFolder, progress: RunProgress
) -> Finished:
    progress.start({item.recording: item.size_bytes for item in inputs})
    # The largest go first, so that no lane is left alone with one at the end.
    waiting = sorted(inputs, key=lambda item: -item.size_bytes)[::-1]
    while True:
        worker, report = crew.next_report()
        match report:
            case Idle():
                worker.order(waiting.pop() if waiting else Stop())
            case Compiling():
                progress.compiling()
            case Progress():
                progress.advance(report.recording, report.share_done)
            case End():
                if report.outcome.status == OK:
                    output.keep_work()
                progress.finish(report.outcome)
            case Finished():
                return report


def _default_jobs() -> int:
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return min(max(1, (cores or 1) // _CORES_PER_LANE), _MOST_LANES_UNASKED)
