"""The `.bin` file of Agilent and Keysight oscilloscopes: one channel after another."""

import struct
from collections.abc import Iterator
from pathlib import Path
from typing import BinaryIO

import numpy as np

from cabsig.configs.errors import InputError
from cabsig.configs.runtime.raw_layout import RawLayout
from cabsig.ingest.formats import limits
from cabsig.ingest.formats.samples import Interleaved, given_rate, name_channels, side_by_side
from cabsig.ingest.recording import Block, Recording

_FILE = struct.Struct("<8xI")
# The header's size, its buffers, the step in seconds, and the label.
_WAVEFORM = struct.Struct("<I4xI20xd72x16s")
# The header's size, the kind of its points, their size, and the buffer's.
_BUFFER = struct.Struct("<IHHI")
_NORMAL_FLOATS = (1, 4)
_DAMAGED = "is a damaged or cut oscilloscope file: export it again, or as CSV"


def read(path: Path, layout: RawLayout) -> Recording:
    with path.open("rb") as file:
        try:
            waveforms = list(_waveforms(file, path))
        except struct.error:
            raise InputError(_DAMAGED) from None
    usable = [each for each in waveforms if each[2]]
    labels = [label for label, _, _ in usable if label]
    if len(set(labels)) < len(labels):
        raise InputError("holds an oscilloscope's segments, which cannot be read: export it as CSV")
    if not usable:
        raise InputError("holds no plain analogue waveform: export it as CSV")
    step_s = usable[0][1]
    chosen = {
        n: stored for n, (_, own_s, stored) in enumerate(usable) if stored and own_s == step_s
    }
    if not chosen:
        raise InputError(_DAMAGED)
    left_out = len(waveforms) - len(chosen)
    notes = [f"{left_out} waveforms of another kind or rate were left out"] if left_out else []
    if not step_s > 0 and not layout.rate_hz:
        raise InputError("is an oscilloscope's file whose header gives no step: give --rate")

    def blocks(max_frames: int, first_frame: int = 0) -> Iterator[Block]:
        return side_by_side(each.blocks(max_frames, first_frame) for each in chosen.values())

    rate_hz = float(f"{1 / step_s:.7g}") if step_s > 0 else given_rate(layout)
    names = name_channels(len(chosen), [usable[n][0] for n in chosen])
    frames = max(each.size_bytes for each in chosen.values()) // 4
    return Recording("Keysight", rate_hz, names, frames, blocks, 1.0, None, notes, blocks)


def _waveforms(file: BinaryIO, path: Path) -> Iterator[tuple[str, float, Interleaved | None]]:
    """Each one's label and step, and its samples if they are plain floats."""
    (count,) = _FILE.unpack(file.read(_FILE.size))
    limits.check_channels(count)
    at, size_bytes = _FILE.size, path.stat().st_size
    for _ in range(count):
        file.seek(at)
        header_bytes, buffers, step_s, label = _WAVEFORM.unpack(file.read(_WAVEFORM.size))
        if header_bytes < _WAVEFORM.size or buffers > 2:
            raise InputError(_DAMAGED)
        at, stored = at + header_bytes, None
        for _ in range(buffers):
            file.seek(at)
            header_bytes, kind, point_bytes, buffer_bytes = _BUFFER.unpack(file.read(_BUFFER.size))
            at += header_bytes + buffer_bytes
            if header_bytes != _BUFFER.size or at > size_bytes:
                raise InputError(_DAMAGED)
            if (kind, point_bytes) == _NORMAL_FLOATS and buffer_bytes >= point_bytes:
                stored = Interleaved(path, np.dtype("<f4"), 1, buffer_bytes, at - buffer_bytes)
        yield label.partition(b"\0")[0].decode("latin-1").strip(), step_s, stored
