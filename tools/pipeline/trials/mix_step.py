"""A step after the reference: puts a mix in the place of the samples, for tuning at a margin."""

from collections import deque

from msgspec.structs import replace

from cabsig.configs.runtime.settings import Settings
from cabsig.sinks.folder.outcome import OK
from cabsig.stages.mixing import mix
from cabsig.stages.stage import Samples
from cabsig.stages.systems.catalogue import system_named
from cabsig.tools.pipeline.buffers import SAMPLES, samples_in
from cabsig.tools.pipeline.messages import Chunk, End, Packet


class MixStep:
    """For one recording, at the one step of the settings. Holds a chunk until its rest is known."""

    name = "mix"

    def __init__(self, settings: Settings) -> None:
        self._system, (self._step_db,) = system_named(settings.system), settings.steps_db
        splitter = self._system.splitter(settings)
        assert splitter
        self._splitter = splitter
        self._held: deque[Packet] = deque()

    def warm_up(self) -> None:
        """Nobody waits for it in real time."""

    def process(self, packet: Packet) -> list[Packet]:
        message, buffers = packet
        match message:
            case Chunk():
                self._held.append(packet)
                sent = self._system.unpack_sent(buffers)
                return list(map(self._mixed, self._splitter.process(samples_in(buffers), sent)))
            case End(outcome) if outcome.status == OK:
                last = list(map(self._mixed, self._splitter.flush()))
                outcome = outcome.noting(*self._splitter.notes(self._step_db))
                return [*last, Packet(replace(message, outcome=outcome), {})]
        return [packet]

    def _mixed(self, rest: Samples) -> Packet:
        message, buffers = self._held.popleft()
        return Packet(message, buffers | {SAMPLES: mix(samples_in(buffers), rest, self._step_db)})
