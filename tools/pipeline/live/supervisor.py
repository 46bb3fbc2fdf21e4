"""Runs the graph on a feed, until that ends or the user has had enough."""

import os
import signal
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import NamedTuple

from cabsig.configs.errors import InputError, PipelineError
from cabsig.configs.runtime.feed import FeedSpec, feed_name
from cabsig.configs.runtime.settings import Execution, Settings
from cabsig.sinks.console.run_progress import COMPILING
from cabsig.sinks.folder.output_folder import OutputFolder
from cabsig.sinks.live.broadcast import Broadcast
from cabsig.sinks.live.events import FORMAT_VERSION
from cabsig.sinks.messages import printable
from cabsig.tools.pipeline.batch.supervisor import connect
from cabsig.tools.pipeline.messages import (
    Checked,
    Compiling,
    End,
    Events,
    Finished,
    Input,
    Notice,
    Plan,
    Ready,
    Stop,
    Write,
)
from cabsig.tools.pipeline.transport.worker_pool import Worker, WorkerPool

_ROLES = ("reference", "live_receivers", "live_sink")
# `timeout` and a shell's job control may each pass on the same signal.
_ECHO_S = 0.5
# After Ctrl-C, workers that are still starting get this long.
_PATIENCE_S = 3.0


class Watched(NamedTuple):
    finished: Finished
    was_interrupted: bool
    # The feed broke off, after some of it had been analysed.
    was_cut: bool


def run_live(
    spec: FeedSpec, settings: Settings, execution: Execution, folder: Path, broadcast: Broadcast
) -> Watched:
    """Raises as `run_graph` does, and `KeyboardInterrupt` on a second Ctrl-C."""
    execution.check_against(settings)
    with _counting_signals() as signals, OutputFolder(folder) as output, WorkerPool() as crew:
        lane = [crew.start("feed", spec.input_handle), *map(crew.start, _ROLES)]
        plan = Plan(os.urandom(16), settings, execution, 1, spec, broadcast.wants_pulses)
        for worker in lane:
            worker.order(plan)
        watch = _Watch(lane, spec, folder, broadcast, signals)
        try:
            return watch.follow(crew)
        except InputError:
            if signals and not output.live_file.exists():  # It was stopped before a sample came.
                raise KeyboardInterrupt from None
            raise
        except PipelineError as error:
            if not output.live_file.exists():
                raise
            raise PipelineError(
                f"{error}; `cabsig report {folder}` finishes what was saved"
            ) from None


class _Watch:
    def __init__(
        self,
        lane: list[Worker],
        spec: FeedSpec,
        folder: Path,
        broadcast: Broadcast,
        signals: list[float],
    ) -> None:
        self._lane, self._spec, self._folder = lane, spec, folder
        self._broadcast, self._signals = broadcast, signals
        self._ports: dict[Worker, int | None] = {}
        self._is_stopping = self._said_compiling = self._was_cut = False

    def follow(self, crew: WorkerPool) -> Watched:
        while True:
            self._stop_if_asked()
            worker, report = crew.poll() or (None, None)
            match report:
                case Ready() if worker:
                    self._ports[worker] = report.port
                    if len(self._ports) == len(self._lane):
                        connect(self._lane, self._ports)
                        self._start()
                case Checked():
                    self._settings = report.settings
                    item = Input(feed_name(self._spec), self._spec.source, 0)
                    self._lane[-1].order(
                        Write(os.fsencode(self._folder), report.settings, [item], {})
                    )
                case Compiling() if not self._said_compiling:
                    self._said_compiling = True
                    self._broadcast.say(COMPILING)
                case Notice():
                    self._broadcast.warn(report.kind, report.time_s, report.text)
                case Events():
                    self._pass_on(report)
                case End():
                    self._was_cut = report.was_cut
                case Finished():
                    self._end(report)
                    return Watched(report, bool(self._signals), self._was_cut)

    def _stop_if_asked(self) -> None:
        if self._is_stopping or not (self._signals or self._broadcast.is_cut_off):
            return
        if len(self._ports) == len(self._lane):
            self._is_stopping = True
            self._lane[0].order(Stop())
        elif (
            self._said_compiling
            and self._signals
            and time.monotonic() > self._signals[0] + _PATIENCE_S
        ):
            raise KeyboardInterrupt  # Compiling may take a minute, and nothing is analysed yet.

    def _start(self) -> None:
        from cabsig.stages.systems.system import analysis_for

        settings = self._settings
        analysis = analysis_for(settings)
        kinds = analysis.words["kind"] + ("failures",) * ("failures" in analysis.row_types)
        event = {
            "event": "start",
            "format_version": FORMAT_VERSION,
            "recording": feed_name(self._spec),
            "system": settings.system,
            "receivers": settings.receiver_names,
            "output": printable(str(self._folder)),
        }
        self._broadcast.start(event, kinds)

    def _pass_on(self, report: Events) -> None:
        status = self._broadcast.status
        self._broadcast.send(report.events)
        status.section = report.section or status.section
        if news := report.news:
            status.time_s = news.feed.outcome.duration_s or 0
            status.lag_s = max(0, time.time() - news.feed.read_at_s)
            status.lost_s, status.malformed = news.feed.lost_s, news.feed.malformed
            status.carrier_hz, status.level = news.carrier_hz, news.level
            status.judged_until_s, status.envelope = news.judged_until_s, news.envelope
            self._broadcast.refresh()

    def _end(self, finished: Finished) -> None:
        (outcome,) = finished.outcomes
        self._broadcast.refresh(at_once=True)
        self._broadcast.end_view()
        event = {"event": "end", "message": outcome.message or None}
        summary = [{k: v for k, v in row.items() if k != "gains"} for row in finished.summary]
        self._broadcast.send([event | {"duration_s": outcome.duration_s, "summary": summary}])
        if outcome.message:
            self._broadcast.say(f"{outcome.recording}: {outcome.message}")


@contextmanager
def _counting_signals() -> Iterator[list[float]]:
    """Gives the times of the requests to end. A second one is not waited on."""
    times_s: list[float] = []

    def note(number: int, _: object) -> None:
        times_s.append(time.monotonic())
        if number == signal.SIGINT and times_s[-1] > times_s[0] + _ECHO_S:
            raise KeyboardInterrupt

    numbers = [signal.SIGINT, signal.SIGTERM]
    # A closed terminal, and Ctrl-Break on Windows; but `nohup` has asked for the run to go on.
    others = (getattr(signal, name, None) for name in ("SIGHUP", "SIGBREAK"))
    numbers += [
        number for number in others if number and signal.getsignal(number) != signal.SIG_IGN
    ]
    before = {number: signal.signal(number, note) for number in numbers}
    try:
        yield times_s
    finally:
        for number, handler in before.items():
            signal.signal(number, handler)
