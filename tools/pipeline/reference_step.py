"""The reference process: passes the samples on, and adds what was sent."""

from collections.abc import Iterable, Iterator

import numpy as np

from cabsig.configs.runtime.settings import Settings
from cabsig.sinks.folder.outcome import OK
from cabsig.stages.events import US_PER_SAMPLE, as_pulses
from cabsig.stages.systems.alsn.truth import Truth
from cabsig.stages.systems.system import analysis_for
from cabsig.stages.systems.warm_up import warm_up_reference
from cabsig.tools.pipeline.messages import Begin, Chunk, End, Packet
from cabsig.tools.pipeline.transport.connection import WorkerConnection


def run(post: WorkerConnection) -> None:
    post.prepare(warm_up_reference)
    inlet, outlet = post.open_inlet(), post.open_outlet()
    outlet.send(add_reference(inlet, post.plan.settings))
    outlet.stop()


def add_reference(packets: Iterable[Packet], settings: Settings) -> Iterator[Packet]:
    """What the ingest process sends in, what the receivers process takes out."""
    analysis = analysis_for(settings)
    for message, buffers in packets:
        match message:
            case Begin():
                reference, position = analysis.recovery(), 0
                truth = Truth(as_pulses(buffers[0])) if settings.truth else None
                yield message, []
            case Chunk():
                samples = np.frombuffer(buffers[0], np.float32)
                position = message.first_sample + len(samples)
                sent = reference.process(samples)
                sent = truth.process(sent) if truth else sent
                yield (
                    Chunk(message.first_sample, sent.stretches, message.feed),
                    [samples, sent.pulses, *buffers[1:]],
                )
            case End():
                if message.outcome.status == OK:
                    sent = reference.flush()
                    sent = truth.process(sent, position * US_PER_SAMPLE) if truth else sent
                    logic = [b""] * len(settings.external)
                    yield Chunk(position, sent.stretches), [b"", sent.pulses, *logic]
                yield message, []
