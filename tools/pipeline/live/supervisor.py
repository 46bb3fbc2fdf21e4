"""Supervises a run on a feed, until that ends or the user has had enough."""

import time
from pathlib import Path
from typing import NamedTuple

from cabsig.configs.runtime.feed import feed_name
from cabsig.sinks.console.run_progress import COMPILING
from cabsig.sinks.live.broadcast import Broadcast
from cabsig.sinks.live.events import FORMAT_VERSION
from cabsig.sinks.messages import printable
from cabsig.tools.pipeline.messages import (
    Compiling,
    End,
    Events,
    Finished,
    Input,
    Notice,
    Plan,
    Report,
    Stop,
)
from cabsig.tools.pipeline.supervisor import Supervisor, Worker

# After Ctrl-C, workers that are still starting get this long.
_PATIENCE_S = 3.0


class Watched(NamedTuple):
    finished: Finished
    was_interrupted: bool
    # The feed broke off, after some of it had been analysed.
    was_cut: bool


class LiveSupervisor(Supervisor):
    def __init__(
        self, plan: Plan, folder: Path, broadcast: Broadcast, signals: list[float]
    ) -> None:
        super().__init__(plan, folder)
        assert plan.feed
        self._spec, self._broadcast, self._signals = plan.feed, broadcast, signals
        self._is_stopping = self._said_compiling = self.was_cut = False

    def survey(self) -> tuple[list[Input], dict[str, str]]:
        return [Input(feed_name(self._spec), self._spec.source, 0)], {}

    def begin(self) -> None:
        from cabsig.stages.systems.catalogue import system_named

        settings = self.settings
        event = {
            "event": "start",
            "format_version": FORMAT_VERSION,
            "recording": feed_name(self._spec),
            "system": settings.system,
            "receivers": settings.receiver_names,
            "output": printable(str(self.folder)),
        }
        self._broadcast.start(event, system_named(settings.system).counted_live)

    def follow(self, worker: Worker, report: Report) -> None:
        match report:
            case Compiling() if not self._said_compiling:
                self._said_compiling = True
                self._broadcast.say(COMPILING)
            case Notice():
                self._broadcast.warn(report.kind, report.time_s, report.text)
            case Events():
                self._pass_on(report)
            case End():
                self.was_cut = report.was_cut
            case Finished():
                self._end(report)

    def tick(self) -> None:
        if self._is_stopping or not (self._signals or self._broadcast.is_cut_off):
            return
        if self.is_running:
            self._is_stopping = True
            self.lanes[0][0].order(Stop())
        elif (
            self._said_compiling
            and self._signals
            and time.monotonic() > self._signals[0] + _PATIENCE_S
        ):
            raise KeyboardInterrupt  # Compiling takes a while, and nothing is analysed yet.

    def _pass_on(self, report: Events) -> None:
        status = self._broadcast.status
        self._broadcast.send(report.events)
        status.section = report.section or status.section
        if update := report.update:
            status.time_s = update.feed.outcome.duration_s or 0
            status.lag_s = max(0, time.time() - update.feed.read_at_s)
            status.lost_s, status.malformed = update.feed.lost_s, update.feed.malformed
            status.carrier_hz, status.level = update.carrier_hz, update.level
            status.judged_until_s, status.envelope = update.judged_until_s, update.envelope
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
