"""A stretch of a file that a decoder is shown as a file of its own, and such stretches joined."""

import io
import re
from bisect import bisect
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import accumulate, pairwise
from pathlib import Path
from typing import Any

import numpy as np

from cabsig.configs.errors import InputError
from cabsig.ingest.formats import limits
from cabsig.ingest.recording import Block, Recording

LONGER = "it is longer than its header says; all that is there was read"
_SCAN_BYTES, _OVERLAP_BYTES = 1 << 20, 32


@dataclass(frozen=True)
class Part:
    """`header` and then the file's bytes from `start` to `end`. That is how a length is mended."""

    path: Path
    start: int
    end: int
    header: bytes = b""

    @property
    def size_bytes(self) -> int:
        return len(self.header) + self.end - self.start

    def read(self, offset: int, size_bytes: int) -> bytes:
        with PartFile(self) as file:
            file.seek(offset)
            return file.read(size_bytes)

    def with_header(self, header: bytes) -> "Part":
        """With as many of its first bytes replaced."""
        return replace(self, start=self.start + len(header), header=header)


class PartFile(io.RawIOBase):
    """A decoder's callback must not raise, so an error waits for `check`."""

    def __init__(self, part: Part) -> None:
        self._part, self._at = part, 0
        self._error: OSError | None = None
        self._file = None
        self._file = part.path.open("rb")

    def readable(self) -> bool:
        return True

    def seekable(self) -> bool:
        return True

    def tell(self) -> int:
        return self._at

    def seek(self, offset: int, whence: int = 0) -> int:
        self._at = max(0, offset + (0, self._at, self._part.size_bytes)[whence])
        return self._at

    def readinto(self, buffer: Any) -> int:
        part, wanted = self._part, max(0, min(len(buffer), self._part.size_bytes - self._at))
        content = part.header[self._at : self._at + wanted]
        if len(content) < wanted and self._file:
            try:
                self._file.seek(part.start + self._at + len(content) - len(part.header))
                content += self._file.read(wanted - len(content))
            except OSError as error:
                self._error = error
        buffer[: len(content)] = content
        self._at += len(content)
        return len(content)

    def check(self) -> None:
        if self._error:
            raise self._error

    def close(self) -> None:
        if self._file:
            self._file.close()
        super().close()


def cut_at(whole: Part, mark: bytes, start: bytes, lead: int = 0) -> list[Part]:
    """The files that were joined byte for byte.

    Each begins as the pattern `start` does, which has the literal `mark` after `lead` bytes.
    """
    pattern, starts = re.compile(start, re.DOTALL), [whole.start]
    with whole.path.open("rb") as file:
        for offset in range(whole.start, whole.end, _SCAN_BYTES):
            file.seek(offset)
            piece, at = file.read(_SCAN_BYTES + _OVERLAP_BYTES), lead
            while 0 <= (at := piece.find(mark, at)) < _SCAN_BYTES + lead:
                if offset + at - lead > whole.start and pattern.match(piece, at - lead):
                    starts.append(offset + at - lead)
                    limits.check_parts(len(starts))
                at += 1
    return [Part(whole.path, *ends) for ends in pairwise([*starts, whole.end])]


def joined(parts: Sequence[Recording], notes: list[str]) -> Recording:
    """One after another. `notes` is the list to which their reading adds."""
    first = parts[0]
    notes += [
        note for note in dict.fromkeys(n for p in parts for n in p.notes) if note not in notes
    ]
    if len(parts) == 1:
        return replace(first, notes=notes)
    forms = {f"{len(part.channel_names)} × {part.rate_hz:g} Hz": None for part in parts}
    if len(forms) > 1:
        listed = " and ".join(list(forms)[:2])
        raise InputError(f"joins unlike recordings ({listed}): analyse them as separate files")
    are_counted = all(part.frames is not None for part in parts)
    starts = [0, *accumulate(part.frames or 0 for part in parts)]

    def blocks(max_frames: int, first_frame: int = 0) -> Iterator[Block]:
        begin = bisect(starts, first_frame) - 1 if first_frame else 0
        for part, start in zip(parts[begin:], starts[begin:], strict=False):
            is_entered = first_frame > start and part.blocks_from
            source = part.blocks_from if is_entered else None
            for block in (
                source(max_frames, first_frame - start) if source else part.blocks(max_frames)
            ):
                ratio = part.scale / first.scale
                yield block if ratio == 1 else np.multiply(block, ratio, dtype=np.float32)

    can_seek = are_counted and all(part.blocks_from for part in parts)
    return replace(
        first,
        frames=starts[-1] if are_counted else None,
        blocks=blocks,
        notes=notes,
        blocks_from=blocks if can_seek else None,
    )


def note_of_joins(count: int) -> str:
    return f"it is {count} recordings joined; they were read one after another"
