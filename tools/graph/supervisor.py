"""Runs one analysis: builds the graph, hands out the recordings, and waits for the tables."""

import os
from collections.abc import Sequence
from contextlib import suppress
from itertools import pairwise
from pathlib import Path

from cabsig.configs.settings import Execution, Settings
from cabsig.ingest.discovery import Source
from cabsig.sinks.run_progress import RunProgress
from cabsig.tools.graph.crew import Crew, Worker
from cabsig.tools.graph.messages import (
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
    Stop,
    Write,
)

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
    inputs = [Input(s.name, os.fsencode(s.path.absolute()), _size_bytes(s.path)) for s in sources]
    lane_count = min(len(inputs), execution.jobs or _default_jobs())
    with Crew() as crew:
        lanes = [[crew.start(role) for role in _LANE] for _ in range(lane_count)]
        sink = crew.start("sink")
        plan = Plan(os.urandom(16), settings, execution, lane_count)
        for worker in crew.workers:
            worker.order(plan)
        ports: dict[Worker, int | None] = {}
        while len(ports) < len(crew.workers):
            worker, report = crew.next_report()
            if isinstance(report, Ready):
                ports[worker] = report.port
            elif isinstance(report, Checked) and worker in lanes[0]:
                # Only now, so that a bad receiver file leaves no folder behind.
                sink.order(Write(os.fsencode(folder), report.settings, inputs))
        for lane in lanes:
            for sender, receiver in pairwise([*lane, sink]):
                sender.order(Connect(ports[receiver] or 0))
        progress.start({item.recording: item.size_bytes for item in inputs})
        return _hand_out(inputs, crew, progress)


def _hand_out(inputs: list[Input], crew: Crew, progress: RunProgress) -> Finished:
    # The largest go first, so that no lane is left alone with one at the end.
    waiting = sorted(inputs, key=lambda item: item.size_bytes)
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
                progress.finish(report.outcome)
            case Finished():
                return report


def _default_jobs() -> int:
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return min(max(1, (cores or 1) // _CORES_PER_LANE), _MOST_LANES_UNASKED)


def _size_bytes(path: Path) -> int:
    with suppress(OSError):  # The ingest process will say what is wrong with it.
        return path.stat().st_size
    return 0
