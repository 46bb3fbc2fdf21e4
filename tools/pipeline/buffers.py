"""The names under which samples and rows travel beside a message."""

from collections.abc import Iterable, Sequence

import numpy as np

from cabsig.configs.runtime.settings import Settings
from cabsig.stages.rows import PackedRows, RowBatch
from cabsig.stages.stage import Samples
from cabsig.stages.systems.interfaces import Buffers

SAMPLES, TRUTH = "samples", "truth"


def channel_names(settings: Settings) -> list[str]:
    """The signal, and then each hardware receiver's output."""
    return [SAMPLES, *(f"external/{name}" for name in settings.external)]


def pack_channels(channels: Sequence[Samples], settings: Settings) -> Buffers:
    return dict(zip(channel_names(settings), channels, strict=True))


def samples_in(buffers: Buffers, name: str = SAMPLES) -> Samples:
    """Not copied, and read-only however they came. Empty if there are none."""
    return np.frombuffer(memoryview(buffers.get(name, b"")).toreadonly(), np.float32)


def pack_rows(batches: Iterable[RowBatch]) -> Buffers:
    buffers: Buffers = {}
    for table, receiver, values in batches:
        name = f"{table}/{receiver}"
        buffers[name] = buffers.get(name, b"") + values.tobytes()
    return buffers


def unpack_rows(buffers: Buffers) -> list[PackedRows]:
    names = (name.partition("/") for name in buffers)
    return [
        PackedRows(table, receiver, rows)
        for (table, _, receiver), rows in zip(names, buffers.values(), strict=True)
    ]
