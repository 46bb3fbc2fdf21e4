"""The analysed channel of a recording, readable at any place."""

import tempfile
import threading
from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from cabsig.ingest.recording import Recording

_BLOCK_VALUES = 1 << 19
_SAMPLE_BYTES = 4


class Channel:
    """A format that cannot seek, such as text or MP3, is copied to a temporary file first."""

    def __init__(self, recording: Recording, index: int, frames: int) -> None:
        self.rate_hz, self.frames = recording.rate_hz, frames
        self._recording, self._index = recording, index
        self._block_frames = _BLOCK_VALUES // len(recording.channel_names)
        self.can_seek = recording.blocks_from is not None
        # How far `read` can go.
        self.ready_frames = frames if self.can_seek else 0
        self._copy = None if self.can_seek else tempfile.TemporaryFile()  # noqa: SIM115
        self._copy_lock = threading.Lock()

    def copy(self) -> Iterator[int]:
        """Makes the temporary file if one is needed, and tells how far it has got."""
        if self._copy:
            for block in self._recording.blocks(self._block_frames):
                with self._copy_lock:
                    self._copy.seek(self.ready_frames * _SAMPLE_BYTES)
                    self._copy.write(block[:, self._index].astype(np.float32).data)
                    self.ready_frames += len(block)
                yield self.ready_frames
        self.ready_frames = self.frames
        yield self.frames

    def read(self, first: int, end: int) -> NDArray[np.float32]:
        """In the file's own units. NaN stands for what is lost, or lies outside the recording."""
        samples = np.empty(end - first, np.float32)
        position, last = min(max(first, 0), end), min(end, self.ready_frames)
        samples[: position - first] = np.nan
        scale = np.float32(self._recording.scale)
        for piece in self._pieces(position, last - position) if position < last else ():
            taken = piece[: last - position]
            np.multiply(taken, scale, out=samples[position - first :][: len(taken)])
            position += len(taken)
            if position == last:
                break
        samples[position - first :] = np.nan
        return samples

    def _pieces(self, first: int, count: int) -> Iterator[NDArray[np.generic]]:
        if self._recording.blocks_from:
            for block in self._recording.blocks_from(min(count, self._block_frames), first):
                yield block[:, self._index]
        elif self._copy:
            with self._copy_lock:
                self._copy.seek(first * _SAMPLE_BYTES)
                content = self._copy.read(count * _SAMPLE_BYTES)
            yield np.frombuffer(content, np.float32)
