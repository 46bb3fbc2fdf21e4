"""A recording's packets as they leave the reference, in a temporary file, to be run many times."""

from collections.abc import Iterable, Iterator
from pathlib import Path

import msgspec
import numpy as np
from msgspec.structs import replace

from cabsig.tools.pipeline.messages import Begin, Flow, Packet
from cabsig.tools.pipeline.transport.pipe import read_messages, write_message


class _Saved(msgspec.Struct, frozen=True, array_like=True):
    message: Flow
    buffers: dict[str, bytes]


def saving_packets(packets: Iterable[Packet], path: Path) -> Iterator[Packet]:
    """Passes them on."""
    with path.open("wb") as file:
        for packet in packets:
            message, buffers = packet
            if isinstance(message, Begin):  # The recording itself is not to be opened again.
                message = replace(message, path=b"")
            raw = {k: v.tobytes() if isinstance(v, np.ndarray) else v for k, v in buffers.items()}
            write_message(file, _Saved(message, raw))
            yield packet


def saved_packets(path: Path) -> Iterator[Packet]:
    with path.open("rb") as file:
        for saved in read_messages(file, _Saved):
            yield Packet(saved.message, saved.buffers)
