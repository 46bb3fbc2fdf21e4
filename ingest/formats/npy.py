"""NumPy's `.npy`: an array of shape (frames,), (frames, channels) or (channels, frames)."""

import math
import warnings
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np
from numpy.lib import format as npy_format

from cabsig.configs.errors import InputError
from cabsig.configs.runtime.raw_layout import MAX_CHANNELS, RawLayout
from cabsig.ingest.formats import limits
from cabsig.ingest.formats.samples import Interleaved, given_rate, side_by_side
from cabsig.ingest.recording import Block, Recording


def read(path: Path, layout: RawLayout) -> Recording:
    with path.open("rb") as file:
        shape, by_column, dtype = _read_header(file)
        offset = file.tell()
    if dtype.kind not in "iuf":
        raise InputError(f"holds {dtype.name} values, not real numbers")
    if len(shape) not in (1, 2) or min(shape) < 0:
        raise InputError(f"holds an array of shape {shape}, not (frames,) or (frames, channels)")
    if 0 in shape:
        raise InputError("holds no samples")
    frames, channels = (*shape, 1)[:2]
    if frames <= MAX_CHANNELS < channels:
        frames, channels, by_column = channels, frames, not by_column
    stated, present = math.prod(shape) * dtype.itemsize, path.stat().st_size - offset
    stored = Interleaved(path, dtype, channels, min(stated, present), offset)
    recording = stored.recording("NumPy", given_rate(layout))
    if not by_column or channels == 1:
        if present < stated:
            recording.note("it is shorter than its header says; all that is there was read")
        return recording
    if present < stated:
        raise InputError("is cut short, and its last channel with it")

    def blocks(max_frames: int, first_frame: int = 0) -> Iterator[Block]:
        size = frames * dtype.itemsize
        columns = [Interleaved(path, dtype, 1, size, offset + n * size) for n in range(channels)]
        return side_by_side(column.blocks(max_frames, first_frame) for column in columns)

    return replace(recording, blocks=blocks, blocks_from=blocks)


def _read_header(file: BinaryIO) -> tuple[tuple[int, ...], bool, np.dtype[Any]]:
    lead = file.read(12)
    is_version_1 = lead[6:7] == b"\1"
    limits.check_header(int.from_bytes(lead[8 : 10 if is_version_1 else 12], "little"))
    file.seek(8)
    parse = npy_format.read_array_header_1_0 if is_version_1 else npy_format.read_array_header_2_0
    try:
        with warnings.catch_warnings(action="ignore"):
            return parse(file)
    except Exception:  # The header is Python source, and fails in as many ways.
        raise InputError("its .npy header is damaged") from None
