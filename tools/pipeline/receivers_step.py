"""The receivers process: runs every receiver and its judge, and sends rows to the sink."""

import os
from collections.abc import Iterable, Iterator
from pathlib import Path

import numpy as np
from msgspec.structs import replace

from cabsig.configs.runtime.settings import Settings
from cabsig.sinks.folder.outcome import OK, Outcome
from cabsig.stages.events import US_PER_S, as_pulses
from cabsig.stages.rows import RowBatch
from cabsig.stages.stage import Samples
from cabsig.stages.systems.alsn.sent import Sent
from cabsig.stages.systems.system import Conclusion, analysis_for
from cabsig.stages.systems.warm_up import warm_up_receivers
from cabsig.tools.pipeline.messages import Begin, Checked, Chunk, End, Findings, Packet
from cabsig.tools.pipeline.transport.connection import WorkerConnection


def run(post: WorkerConnection) -> None:
    settings = post.plan.settings
    post.report(Checked(analysis_for(settings).checked()))
    post.prepare(warm_up_receivers)
    inlet, outlet = post.open_inlet(), post.open_outlet()
    outlet.send(compare(inlet, settings))
    outlet.stop()


def compare(packets: Iterable[Packet], settings: Settings) -> Iterator[Packet]:
    """What the reference process sends in, what the sink takes out."""
    analysis = analysis_for(settings)
    for message, buffers in packets:
        match message:
            case Begin():
                name, expected, path = message.recording, message.expected_samples, message.path
                comparison = analysis.contest()
            case Chunk():
                if rows := comparison.process(*unpacked(message, buffers)):
                    yield findings(name, message.first_sample / expected if expected else 0, rows)
            case End(outcome) if outcome.status == OK:
                yield findings(name, 1, comparison.flush())
                yield End(completed(outcome, comparison.conclusion(), path, settings)), []
            case End():
                yield message, []


def unpacked(chunk: Chunk, buffers: list[bytes]) -> tuple[Samples, Sent, list[Samples]]:
    """The samples, what was sent, and the hardware receivers' outputs."""
    samples, *logic = (np.frombuffer(b, np.float32) for b in (buffers[0], *buffers[2:]))
    return samples, Sent(chunk.stretches, as_pulses(buffers[1])), logic


def packed(rows: list[RowBatch]) -> tuple[list[tuple[str, str]], list[bytes]]:
    """The names for a message, and its buffers."""
    return [(each.table, each.receiver) for each in rows], [each.values.tobytes() for each in rows]


def findings(recording: str, share_done: float, rows: list[RowBatch]) -> Packet:
    names, buffers = packed(rows)
    return Findings(recording, share_done, names), buffers


def completed(outcome: Outcome, found: Conclusion, path: bytes, settings: Settings) -> Outcome:
    judged_s = min(found.judged_us / US_PER_S, outcome.duration_s or 0)
    outcome = replace(outcome, judged_s=judged_s, carrier_hz=found.carrier_hz, level=found.level)
    if found.found_signal or not path:
        return outcome.noting(*found.notes)

    from cabsig.ingest.formats import open_recording  # Most recordings hold what is sought.
    from cabsig.tools.pipeline.channel_choice import other_systems_seen

    recording = open_recording(Path(os.fsdecode(path)), settings.layout)
    return outcome.noting(*found.notes, *other_systems_seen(recording, settings))
