"""The chain on an array, in this process, with the rows kept in memory: for experiments."""

from collections import defaultdict
from collections.abc import Iterator, Sequence

import numpy as np
from numpy.typing import NDArray

from cabsig.configs.runtime.settings import DEFAULT_CHUNK_S, Settings
from cabsig.sinks.folder.outcome import Outcome
from cabsig.stages.events import Pulses
from cabsig.stages.stage import Samples
from cabsig.stages.systems.catalogue import system_named, tables_of
from cabsig.tools.pipeline.buffers import TRUTH, pack_channels, unpack_rows
from cabsig.tools.pipeline.chain import build_steps, run_steps
from cabsig.tools.pipeline.messages import Begin, Chunk, End, Packet, Rows

# By table, and then by receiver. One that has no rows gives an empty array.
RowsByTable = dict[str, dict[str, NDArray[np.void]]]


def analyse_samples(
    samples: Samples,
    settings: Settings,
    truth: Pulses | None = None,
    logic: Sequence[Samples] = (),
    chunk_s: float = DEFAULT_CHUNK_S,
) -> RowsByTable:
    """The samples are at the system's working rate, as is each hardware receiver's output."""
    found = defaultdict[tuple[str, str], list[bytes]](list)
    packets = _packets([samples, *logic], settings, truth, chunk_s)
    for message, buffers in run_steps(build_steps(settings), packets, spares_run=False):
        for table, receiver, rows in unpack_rows(buffers) if isinstance(message, Rows) else ():
            found[table, receiver].append(rows)
    receivers = dict.fromkeys([*settings.receiver_names, *(name for _, name in found)])
    return {
        name: {
            receiver: np.frombuffer(b"".join(found[name, receiver]), table.row_type)
            for receiver in (receivers if table.by_receiver else [""])
        }
        for name, table in tables_of(settings).items()
    }


def _packets(
    channels: list[Samples], settings: Settings, truth: Pulses | None, chunk_s: float
) -> Iterator[Packet]:
    rate_hz, count = system_named(settings.system).band.rate_hz, len(channels[0])
    yield Packet(Begin("array", count), {} if truth is None else {TRUTH: truth.tobytes()})
    for first in range(0, count, size := round(chunk_s * rate_hz)):
        chunks = [np.ascontiguousarray(each[first : first + size], np.float32) for each in channels]
        yield Packet(Chunk(first), pack_channels(chunks, settings))
    yield Packet(End(Outcome("array", duration_s=count / rate_hz)), {})
