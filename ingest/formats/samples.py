"""What the readers share: stored numbers turned into blocks, and a file of interleaved ones."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from cabsig.configs.errors import InputError
from cabsig.configs.runtime.raw_layout import RawLayout
from cabsig.ingest.formats import limits
from cabsig.ingest.formats.plausibility import NO_SIGNAL, PROBE_FRAMES, is_no_signal
from cabsig.ingest.recording import Block, Recording

INT24 = np.dtype("V3")  # Little-endian. Numpy has no such integer.


def as_block(stored: NDArray[Any]) -> Block:
    """Short integers as int16, and the rest as float32 with NaN for what is not finite."""
    if stored.dtype == INT24:
        stored = _widen_int24(stored)
    if stored.dtype.kind == "u":  # Silence lies at half of the range.
        size = stored.itemsize
        stored = (stored ^ (1 << (8 * size - 1))).view(f"i{size}")
    if stored.dtype.kind == "i" and stored.itemsize <= 2:
        return np.ascontiguousarray(stored, np.int16)
    with np.errstate(over="ignore", invalid="ignore"):
        block = np.ascontiguousarray(stored, np.float32)
    if stored.dtype.kind == "f" and np.isinf(block).any():
        return np.where(np.isinf(block), np.float32("nan"), block)
    return block


def _widen_int24(stored: NDArray[Any]) -> NDArray[np.int32]:
    # Overlapping words, three bytes apart: each has a sample on top of one stray byte.
    padded = b"\0" + stored.tobytes()
    words: NDArray[np.int32] = np.ndarray(stored.size, "<i4", padded, strides=3)
    return (words >> 8).reshape(stored.shape)


def unit_scale(dtype: np.dtype[Any]) -> float:
    """The factor that makes an integer's full scale 1."""
    return 1.0 if dtype.kind == "f" else 2.0 ** (1 - 8 * dtype.itemsize)


def name_channels(count: int, titles: Sequence[str] = ()) -> tuple[str, ...]:
    """The titles if they tell the channels apart, or else numbers from 1."""
    limits.check_channels(count)
    if all(titles) and len(set(titles)) == len(titles) == count:
        return tuple(titles)
    return tuple(str(number) for number in range(1, count + 1))


def given_rate(layout: RawLayout) -> float:
    """The rate of a file that states none."""
    if layout.rate_hz is None:
        raise InputError("does not state its sample rate: give --rate")
    return layout.rate_hz


def split(pieces: Iterable[Block], max_frames: int) -> Iterator[Block]:
    """Cuts up pieces decoded at a fixed size, so that the size asked for changes no sample."""
    for piece in pieces:
        for start in range(0, len(piece), max_frames):
            yield piece[start : start + max_frames]


def side_by_side(sources: Iterable[Iterable[Block]]) -> Iterator[Block]:
    """Channels that are read apart, as one. A source that ends early is filled with NaN."""
    readers = [filter(len, source) for source in sources]
    held = [next(reader, np.empty((0, 1), np.float32)) for reader in readers]
    while frames := min(filter(None, map(len, held)), default=0):
        yield np.hstack(
            [
                block[:frames] if len(block) else np.full((frames, block.shape[1]), np.nan, "f4")
                for block in held
            ]
        )
        held = [
            block[frames:] if len(block) > frames else next(reader, block[:0])
            for block, reader in zip(held, readers, strict=True)
        ]


def lost_frames(count: int, channels: int) -> Iterator[Block]:
    most = limits.block_frames(channels)
    for start in range(0, count, most):
        yield np.full((min(most, count - start), channels), np.nan, np.float32)


def with_gaps(pieces: Iterable[Block], gaps: Iterable[tuple[int, int]]) -> Iterator[Block]:
    """Puts NaN in for each gap: (stored frames before it, frames lost), in order."""
    ahead = iter(gaps)
    gap, done = next(ahead, None), 0
    for piece in pieces:
        while gap and gap[0] < done + len(piece):
            before, piece = piece[: gap[0] - done], piece[gap[0] - done :]
            yield before
            done, lost = gap
            yield from lost_frames(lost, piece.shape[1])
            gap = next(ahead, None)
        yield piece
        done += len(piece)


@dataclass(frozen=True)
class Interleaved:
    """Frames stored one after another, in `size_bytes` of a file from `offset` on."""

    path: Path
    dtype: np.dtype[Any]
    channels: int
    size_bytes: int
    offset: int = 0

    def recording(self, format_name: str, rate_hz: float) -> Recording:
        names = name_channels(self.channels)
        frames, spare_bytes = divmod(self.size_bytes, self.channels * self.dtype.itemsize)
        notes = ["its last frame is cut short and was left out"] if spare_bytes else []
        scale = unit_scale(self.dtype)
        if frames and self._is_no_signal(frames):
            notes.append(NO_SIGNAL)
        blocks = self.blocks
        return Recording(format_name, rate_hz, names, frames, blocks, scale, None, notes, blocks)

    def _is_no_signal(self, frames: int) -> bool:
        probes = (next(self.blocks(PROBE_FRAMES, frames * third // 3)) for third in (1, 2))
        scale, is_float = unit_scale(self.dtype), self.dtype.kind == "f"
        return all(is_no_signal(probe, scale, is_float) for probe in probes)

    def blocks(self, max_frames: int, first_frame: int = 0) -> Iterator[Block]:
        frame_bytes = self.channels * self.dtype.itemsize
        frames = self.size_bytes // frame_bytes
        with self.path.open("rb") as file:
            file.seek(self.offset + first_frame * frame_bytes)
            for start in range(first_frame, frames, max_frames):
                stored = np.empty((min(max_frames, frames - start), self.channels), self.dtype)
                if file.readinto(stored.view(np.uint8).data) < stored.nbytes:
                    raise InputError("became shorter while it was being read")
                yield as_block(stored)
