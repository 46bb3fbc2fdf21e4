"""A step after the reference: adds to each chunk what is left of it without the signal.

    mix = samples + (10^(dB / 20) − 1) · rest

So the mix at 0 dB is the recording itself, to the last bit.
"""

from collections import deque

import numpy as np

from cabsig.configs.runtime.settings import Settings
from cabsig.sinks.folder.outcome import OK
from cabsig.stages.events import NO_SAMPLES
from cabsig.stages.stage import Samples
from cabsig.stages.systems.catalogue import system_named
from cabsig.tools.pipeline.buffers import SAMPLES, samples_in
from cabsig.tools.pipeline.messages import Chunk, End, Packet

_REST = "rest"


class SplitStep:
    """For one recording. Holds each chunk, unchanged, until its rest is known."""

    name = "split"

    def __init__(self, settings: Settings) -> None:
        self._system = system_named(settings.system)
        splitter = self._system.splitter(settings)
        assert splitter
        self._splitter, self._rest = splitter, NO_SAMPLES
        self._held: deque[Packet] = deque()

    def warm_up(self) -> None:
        """Nobody waits for it in real time."""

    def process(self, packet: Packet) -> list[Packet]:
        message, buffers = packet
        match message:
            case Chunk():
                self._held.append(packet)
                sent = self._system.unpack_sent(buffers)
                return self._release(self._splitter.process(samples_in(buffers), sent))
            case End(outcome) if outcome.status == OK:
                return [*self._release(self._splitter.flush()), packet]
        return [packet]

    def _release(self, more: Samples) -> list[Packet]:
        rest, ready = np.concatenate((self._rest, more)), []
        while self._held and (count := len(samples_in(self._held[0].buffers))) <= len(rest):
            message, buffers = self._held.popleft()
            ready.append(Packet(message, buffers | {_REST: rest[:count]}))
            rest = rest[count:]
        self._rest = rest
        return ready


def mixed(packet: Packet, interference_db: float) -> Packet:
    """With the rest, if it has one, turned up by that much and mixed into the samples."""
    buffers = dict(packet.buffers)
    if (rest := buffers.pop(_REST, None)) is not None and interference_db:
        with np.errstate(over="ignore"):
            buffers[SAMPLES] = (
                samples_in(buffers) + np.float32(10 ** (interference_db / 20) - 1) * rest
            )
    return Packet(packet.message, buffers)
