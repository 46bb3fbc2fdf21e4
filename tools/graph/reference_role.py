"""The reference process: passes the samples on, and adds what was sent."""

from collections.abc import Iterable, Iterator

import numpy as np

from cabsig.configs.settings import Settings
from cabsig.sinks.outcome import OK
from cabsig.stages.alsn.truth import Truth
from cabsig.stages.analysis import analysis_for
from cabsig.stages.events import US_PER_SAMPLE, as_pulses
from cabsig.stages.warm_up import warm_up_reference
from cabsig.tools.graph.messages import Begin, Chunk, End, Parcel
from cabsig.tools.graph.post import Post


def run(post: Post) -> None:
    post.prepare(warm_up_reference)
    inlet, outlet = post.open_inlet(), post.open_outlet()
    outlet.send(add_reference(inlet, post.plan.settings))
    outlet.stop()


def add_reference(parcels: Iterable[Parcel], settings: Settings) -> Iterator[Parcel]:
    """What the ingest process sends in, what the receivers process takes out."""
    analysis = analysis_for(settings)
    for message, buffers in parcels:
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
