"""The chain's first step: passes the samples on, and adds what was sent."""

from cabsig.configs.runtime.settings import Settings
from cabsig.sinks.folder.outcome import OK
from cabsig.stages.events import as_pulses
from cabsig.stages.systems.catalogue import system_named
from cabsig.stages.systems.interfaces import Reference
from cabsig.tools.pipeline.buffers import TRUTH, samples_in
from cabsig.tools.pipeline.messages import REFERENCE, Begin, Chunk, End, Packet


class ReferenceStep:
    name = REFERENCE

    def __init__(self, settings: Settings) -> None:
        self._settings, self._system = settings, system_named(settings.system)
        self._reference: Reference | None = None
        self._position = 0

    def warm_up(self) -> None:
        self._system.warm_up_reference(self._settings)

    def process(self, packet: Packet) -> list[Packet]:
        message, buffers = packet
        match message:
            case Begin():
                truth = as_pulses(buffers[TRUTH]) if TRUTH in buffers else None
                self._reference = self._system.reference(self._settings, truth)
                self._position = 0
                return [Packet(message, {})]
            case Chunk() if self._reference:
                samples = samples_in(buffers)
                self._position = message.first_sample + len(samples)
                sent = self._system.pack_sent(self._reference.process(samples))
                return [Packet(message, buffers | sent)]
            case End(outcome) if self._reference and outcome.status == OK:
                sent = self._system.pack_sent(self._reference.flush())
                return [Packet(Chunk(self._position), sent), packet]
        return [packet]
