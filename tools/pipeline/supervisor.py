"""What every run's supervisor does: it answers the workers' reports with orders."""

import os
from abc import ABC, abstractmethod
from collections.abc import Callable
from itertools import pairwise
from pathlib import Path
from typing import Protocol

from cabsig.configs.errors import InputError, PipelineError
from cabsig.configs.runtime.settings import Settings
from cabsig.tools.pipeline.messages import (
    Checked,
    Collected,
    Compiling,
    Connect,
    Finished,
    Input,
    Order,
    Plan,
    Ready,
    Report,
    WorkerError,
    Write,
)


class Worker(Protocol):
    name: str

    def order(self, order: Order) -> None: ...

    def dismiss(self) -> None: ...


class Supervisor(ABC):
    """It never waits for anything, so the workers may be processes, or the caller itself."""

    def __init__(self, plan: Plan, folder: Path) -> None:
        self.plan, self.folder = plan, folder
        self.finished: Finished | None = None
        self.is_running = False
        # Is called when a worker first has to compile.
        self.on_compiling: Callable[[], None] | None = None
        self.passed_over: list[tuple[str, str]] = []
        self._ports: dict[Worker, int | None] = {}

    def start(self, lanes: list[list[Worker]]) -> None:
        """Each lane is the workers of the whole chain, in order. All end in the same one."""
        self.lanes = lanes
        self._workers = list(dict.fromkeys(worker for lane in lanes for worker in lane))
        for worker in self._workers:
            worker.order(self.plan)
        self.inputs, self._fingerprints = self.survey()

    def handle(self, worker: Worker, report: Report) -> None:
        """Raises if the worker cannot go on."""
        match report:
            case WorkerError() if report.is_input_error:
                raise InputError(report.message)
            case WorkerError():
                raise PipelineError(f"the {worker.name} process failed: {report.message}")
            case Checked() if worker in self.lanes[0]:
                self.settings: Settings = report.settings
                folder = os.fsencode(self.folder)
                self.lanes[0][-1].order(
                    Write(
                        folder, report.settings, self.inputs, self._fingerprints, self.passed_over
                    )
                )
            case Ready():
                self._ports[worker] = report.port
                if len(self._ports) == len(self._workers):
                    self._connect()
            case Compiling() if self.on_compiling:
                self.on_compiling()
                self.on_compiling = None
            case Collected():  # Writing the tables takes memory, and theirs is free for it.
                for other in set(self._workers) - {worker}:
                    other.dismiss()
            case Finished():
                self.finished = report
        self.follow(worker, report)

    @abstractmethod
    def survey(self) -> tuple[list[Input], dict[str, str]]:
        """The recordings, and their fingerprints."""

    @abstractmethod
    def begin(self) -> None:
        """Every worker is ready."""

    @abstractmethod
    def follow(self, worker: Worker, report: Report) -> None:
        """Sees every report."""

    def tick(self) -> None:  # noqa: B027
        """Is called several times a second."""

    def _connect(self) -> None:
        for lane in self.lanes:
            for sender, receiver in pairwise(lane):
                sender.order(Connect(self._ports[receiver] or 0))
        self.is_running = True
        self.begin()
