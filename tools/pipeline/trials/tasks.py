"""What a worker of trials is asked to do, and how it does it."""

import os
from collections.abc import Callable, Iterable
from pathlib import Path

import msgspec
from msgspec.structs import replace

from cabsig.configs.receivers import ReceiverSpec
from cabsig.sinks.folder.disk_errors import explaining_disk_errors
from cabsig.sinks.folder.outcome import Outcome
from cabsig.tools.pipeline.batch.source import read
from cabsig.tools.pipeline.chain import build_steps, run_steps
from cabsig.tools.pipeline.messages import (
    Begin,
    Chunk,
    End,
    Input,
    Packet,
    Plan,
    Progress,
    Task,
    TaskDone,
)
from cabsig.tools.pipeline.transport.connection import WorkerConnection
from cabsig.tools.pipeline.trials.count_step import CountStep
from cabsig.tools.pipeline.trials.mix_step import MixStep
from cabsig.tools.pipeline.trials.packet_file import saved_packets, saving_packets


class CountRecording(msgspec.Struct, frozen=True, tag=True):
    """Reads a recording, and runs the plan's receivers on it, or on its mix."""

    item: Input
    # Where its packets are saved, for `CountSaved`.
    packet_file: bytes


class CountSaved(msgspec.Struct, frozen=True, tag=True):
    """Runs other receivers on saved packets."""

    packet_file: bytes
    receivers: tuple[ReceiverSpec, ...]


Trial = CountRecording | CountSaved


class Counted(msgspec.Struct, frozen=True):
    """The counts are those of `Tally.pack`."""

    outcome: Outcome
    sent_pulses: int
    counts: bytes


def serve_tasks(connection: WorkerConnection) -> None:
    plan = connection.plan
    while True:
        trial = msgspec.msgpack.decode(connection.expect(Task).body, type=Trial)
        counted = perform(trial, plan, connection.report)
        connection.report(TaskDone(msgspec.msgpack.encode(counted)))


def perform(trial: Trial, plan: Plan, report: Callable[[Progress], None]) -> Counted:
    settings, chunk_s = plan.settings, plan.execution.chunk_s
    if isinstance(trial, CountSaved):
        counter = CountStep(replace(settings, receivers=trial.receivers))
        packets = saved_packets(Path(os.fsdecode(trial.packet_file)))
        *_, end = (p.message for p in run_steps([counter], packets, spares_run=False))
        assert isinstance(end, End)
        return _counted(end.outcome, counter)

    *steps, _receivers = build_steps(settings)
    if settings.steps_db:
        steps.append(MixStep(settings))
    counter = CountStep(settings)
    found = run_steps([*steps, counter], read(trial.item, settings, chunk_s))
    path = Path(os.fsdecode(trial.packet_file))
    with explaining_disk_errors(path.parent, "TMPDIR can name another place for temporary files"):
        outcome = _follow(saving_packets(found, path), report)
    return _counted(outcome, counter)


def _follow(packets: Iterable[Packet], report: Callable[[Progress], None]) -> Outcome:
    """Reports the progress of a recording, and returns how it ended."""
    outcomes, begin = [], Begin("", None)
    for message, _ in packets:
        match message:
            case Begin():
                begin = message
            case Chunk() if begin.expected_samples:
                share_done = message.first_sample / begin.expected_samples
                report(Progress(begin.recording, share_done))
            case End():
                outcomes.append(message.outcome)
    return outcomes[0]


def _counted(outcome: Outcome, counter: CountStep) -> Counted:
    return Counted(outcome, counter.sent_pulses, counter.tally.pack(outcome.duration_s or 0))
