"""The one chain, which every kind of run passes its packets through.

Runs differ only in the source of the packets, in how the steps are spread over processes, and in
what listens at the end.
"""

from collections.abc import Iterable, Iterator
from typing import Protocol

from cabsig.configs.runtime.settings import Settings
from cabsig.tools.pipeline.error_policy import failure, is_recordings_fault
from cabsig.tools.pipeline.messages import Begin, End, Packet
from cabsig.tools.pipeline.receivers_step import ReceiversStep
from cabsig.tools.pipeline.reference_step import ReferenceStep


class Step(Protocol):
    """Keeps the state of the recording in hand, and knows nothing of processes or sockets."""

    name: str

    def warm_up(self) -> None:
        """Loads the compiled loops before a sample needs them."""

    def process(self, packet: Packet) -> list[Packet]:
        """What is ready, now that this has come."""


def build_steps(settings: Settings, is_live: bool = False) -> list[Step]:
    return [ReferenceStep(settings), ReceiversStep(settings, is_live)]


def run_steps(
    steps: Iterable[Step], packets: Iterable[Packet], spares_run: bool = True
) -> Iterable[Packet]:
    """With `spares_run`, an unexpected error fails only the recording that met it."""
    for step in steps:
        packets = _through(step, packets, spares_run)
    return packets


def _through(step: Step, packets: Iterable[Packet], spares_run: bool) -> Iterator[Packet]:
    recording, has_failed = "", False
    for packet in packets:
        if isinstance(packet.message, Begin):
            recording = packet.message.recording
        ready = []
        try:
            ready = [] if has_failed else step.process(packet)
        except BaseException as error:  # A panic in a library written in Rust is no Exception.
            if not (spares_run and is_recordings_fault(error)):
                raise
            ready, has_failed = [failure(recording, error)], True
        has_failed &= not isinstance(packet.message, End)
        yield from ready
