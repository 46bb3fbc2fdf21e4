"""The chunks of a WAV, RF64 or Wave64 file, and how far its samples really go."""

import re
import struct
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import islice
from typing import BinaryIO, NamedTuple

from cabsig.configs.errors import InputError
from cabsig.ingest.formats import limits
from cabsig.ingest.recording import NoSamplesError

_WRAP_BYTES = 1 << 32
METADATA = re.compile(rb"LIST|list|id3 |ID3 |cue |bext|iXML|smpl|JUNK|_PMX")
_APPENDED_TAG = re.compile(rb"TAG|ID3|APETAGEX")
_NEW_FILE = re.compile(rb"(RIFF|RF64)....WAVE|riff\x2e\x91\xcf\x11", re.DOTALL)
_TAIL_BYTES = 1 << 16
_MOST_TRAILING_CHUNKS = 16


class Chunk(NamedTuple):
    name: bytes
    offset: int
    size: int


@dataclass(frozen=True)
class Container:
    file: BinaryIO
    size: int
    is_wave64: bool
    # Where it begins in the file. Every other offset counts from there.
    start: int = 0

    def read(self, offset: int, size: int) -> bytes:
        self.file.seek(self.start + offset)
        return self.file.read(size)

    def aligned(self, offset: int) -> int:
        return offset + -offset % (8 if self.is_wave64 else 2)

    def chunks(self, offset: int) -> Iterator[Chunk]:
        header = struct.Struct("<4s12xQ" if self.is_wave64 else "<4sI")
        while offset + header.size <= self.size:
            name, size = header.unpack(self.read(offset, header.size))
            size = max(0, size - header.size) if self.is_wave64 else size
            yield Chunk(name, offset + header.size, size)
            offset += header.size + size
            # Some writers leave out the zero that pads an odd chunk.
            if self.is_wave64 or (size % 2 and offset < self.size and not self.read(offset, 1)[0]):
                offset = self.aligned(offset)

    def only_chunks_from(self, offset: int) -> bool:
        """Whether well-formed chunks lead from here exactly to the end."""
        for name, start, size in islice(self.chunks(offset), limits.MAX_WAV_CHUNKS):
            if not re.fullmatch(rb"[\w ]{4}", name) or name == b"RIFF":
                return False
            if start + size <= self.size <= self.aligned(start + size):
                return True
        return False

    def next_file(self, data: Chunk) -> int | None:
        """Where another WAV begins, if it was joined to this one byte for byte."""
        end = data.offset + data.size
        trailing = islice(self.chunks(self.aligned(end)), _MOST_TRAILING_CHUNKS)
        ends = [end, *(chunk.offset + chunk.size for chunk in trailing)] if end < self.size else []
        for at in (at for end in ends for at in (end, self.aligned(end)) if at < self.size):
            if _NEW_FILE.match(self.read(at, 12)):
                return at
        return None

    def samples_end_at(self, offset: int) -> bool:
        """Whether what follows is anything but more samples."""
        if self.size <= self.aligned(offset):
            return offset <= self.size
        return any(
            METADATA.match(following := self.read(start, 8))
            or _APPENDED_TAG.match(following)
            or self.only_chunks_from(start)
            for start in {offset, self.aligned(offset)}
        )


def read_headers(container: Container) -> tuple[dict[bytes, bytes], Chunk]:
    """The beginning of each chunk that matters, and where the samples are said to be."""
    headers: dict[bytes, bytes] = {}
    data = None
    for count, chunk in enumerate(container.chunks(40 if container.is_wave64 else 12)):
        if count == limits.MAX_WAV_CHUNKS:
            raise InputError(f"its header has more than the limit of {count} chunks")
        if chunk.name in (b"fmt ", b"fact", b"ds64", b"bext"):
            headers[chunk.name] = container.read(chunk.offset, min(chunk.size, 512))
        elif chunk.name == b"data" and data is None:
            data = chunk
            if b"fmt " in headers and not container.only_chunks_from(chunk.offset + chunk.size):
                break
    if data is None:
        raise NoSamplesError("its WAV header is damaged or cut short: no samples follow it")
    if data.size == _WRAP_BYTES - 1 and b"ds64" in headers:
        data = data._replace(size=int.from_bytes(headers[b"ds64"][8:16], "little"))
    return headers, data


def true_size(container: Container, data: Chunk) -> tuple[int, str | None]:
    """The bytes of samples that are really there, and a note if the header disagrees."""
    present = container.size - data.offset
    if container.samples_end_at(data.offset + data.size):
        return data.size, None
    wrapped = present - (present - data.size) % _WRAP_BYTES
    if wrapped > data.size and container.samples_end_at(data.offset + wrapped):
        return wrapped, "the length in its header wrapped past 4 GiB; all of it was read"
    tail = max(data.offset, container.size - _TAIL_BYTES)
    for match in METADATA.finditer(container.read(tail, _TAIL_BYTES)):
        if container.only_chunks_from(tail + match.start()):
            present = tail + match.start() - data.offset
            break
    if data.size in (0, _WRAP_BYTES - 1):
        fault = "its header gives no length"
    else:
        fault = f"it is {'shorter' if present < data.size else 'longer'} than its header says"
    return present, f"{fault}; all that is there was read"
