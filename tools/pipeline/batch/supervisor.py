"""Supervises a run on recordings: hands them out, and shows the progress."""

import os

from cabsig.ingest.discovery import Discovery
from cabsig.sinks.console.run_progress import RunProgress
from cabsig.sinks.folder.outcome import OK
from cabsig.sinks.folder.output_folder import OutputFolder
from cabsig.tools.pipeline.batch.fingerprints import fingerprint_and_size, run_fingerprint
from cabsig.tools.pipeline.messages import (
    Compiling,
    End,
    Idle,
    Input,
    Plan,
    Progress,
    Report,
    Resumed,
    Stop,
)
from cabsig.tools.pipeline.supervisor import Supervisor, Worker


class BatchSupervisor(Supervisor):
    def __init__(
        self, plan: Plan, output: OutputFolder, found: Discovery, progress: RunProgress
    ) -> None:
        super().__init__(plan, output.path)
        self._output, self._sources, self._progress = output, found.recordings, progress
        self.passed_over = [(each.path, each.reason) for each in found.passed_over]
        self._waiting: list[Input] = []

    def survey(self) -> tuple[list[Input], dict[str, str]]:
        """Before any is read, so that a file which changes during the run is redone by the next."""
        settings, inputs, fingerprints = self.plan.settings, [], {}
        run = run_fingerprint(settings)
        for name, path in ((source.name, source.path) for source in self._sources):
            fingerprints[name], size_bytes = fingerprint_and_size(path, settings.truth, run)
            inputs.append(Input(name, os.fsencode(path.absolute()), size_bytes))
        return inputs, fingerprints

    def begin(self) -> None:
        self._progress.start({item.recording: item.size_bytes for item in self._waiting})

    def follow(self, worker: Worker, report: Report) -> None:
        match report:
            case Resumed():
                self._progress.note(report.note)
                kept = set(report.recordings)
                to_do = (item for item in self.inputs if item.recording not in kept)
                # The largest go first, so that no lane is left alone with one at the end.
                self._waiting = sorted(to_do, key=lambda item: -item.size_bytes)[::-1]
            case Idle():
                worker.order(self._waiting.pop() if self._waiting else Stop())
            case Compiling():
                self._progress.compiling()
            case Progress():
                self._progress.advance(report.recording, report.share_done)
            case End():
                if report.outcome.status == OK:
                    self._output.keep_work()
                self._progress.finish(report.outcome)
