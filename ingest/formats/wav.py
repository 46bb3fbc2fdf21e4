"""WAV, RF64 and Wave64, including those whose recorder died before it wrote their length."""

import io
import re
import struct
from collections.abc import Iterator
from dataclasses import dataclass, replace
from datetime import datetime
from itertools import islice
from pathlib import Path
from typing import Any, BinaryIO, NamedTuple

import numpy as np

from cabsig.configs.errors import InputError
from cabsig.configs.runtime.raw_layout import RawLayout
from cabsig.ingest.formats import limits
from cabsig.ingest.formats.samples import INT24, Interleaved
from cabsig.ingest.recording import NoSamplesError, Recording

_PCM, _FLOAT, _EXTENSIBLE = 1, 3, 0xFFFE
_DTYPES: dict[tuple[int, int], np.dtype[Any]] = {
    (_PCM, 1): np.dtype("u1"),
    (_PCM, 3): INT24,
    **{(_PCM, size): np.dtype(f"<i{size}") for size in (2, 4, 8)},
    **{(_FLOAT, size): np.dtype(f"<f{size}") for size in (4, 8)},
}
_WRAP_BYTES = 1 << 32
METADATA = re.compile(rb"LIST|list|id3 |ID3 |cue |bext|iXML|smpl|JUNK|_PMX")
_APPENDED_TAG = re.compile(rb"TAG|ID3|APETAGEX")
_TAIL_BYTES = 1 << 16


class _Chunk(NamedTuple):
    name: bytes
    offset: int
    size: int


@dataclass(frozen=True)
class _Container:
    file: BinaryIO
    size: int
    is_wave64: bool

    def read(self, offset: int, size: int) -> bytes:
        self.file.seek(offset)
        return self.file.read(size)

    def aligned(self, offset: int) -> int:
        return offset + -offset % (8 if self.is_wave64 else 2)

    def chunks(self, offset: int) -> Iterator[_Chunk]:
        header = struct.Struct("<4s12xQ" if self.is_wave64 else "<4sI")
        while offset + header.size <= self.size:
            name, size = header.unpack(self.read(offset, header.size))
            size = max(0, size - header.size) if self.is_wave64 else size
            yield _Chunk(name, offset + header.size, size)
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


def read(path: Path, layout: RawLayout) -> Recording:
    with path.open("rb") as file:
        magic = file.read(4)
        container = _Container(file, path.stat().st_size, is_wave64=magic == b"riff")
        headers, data = _read_headers(container)
        size_bytes, note = _true_size(container, data)
    dtype, channels, rate_hz = _parse_format(headers.get(b"fmt ", b""))
    if dtype is None:
        from cabsig.ingest.formats import audio  # Compressed: libsndfile has the decoders.

        return audio.read(path, layout)
    name = {b"RIFF": "WAV", b"riff": "W64"}.get(magic, "RF64")
    recording = Interleaved(path, dtype, channels, size_bytes, data.offset).recording(name, rate_hz)
    if note:
        recording.note(note)
    return replace(recording, start_time=_start_time(headers.get(b"bext", b"")))


class StreamHeader(NamedTuple):
    dtype: np.dtype[Any]
    channels: int
    rate_hz: int
    start_time: datetime | None
    size_bytes: int
    # Of the samples. A writer that cannot seek has to make it up.
    stated_bytes: int


def read_stream_header(head: bytes) -> StreamHeader:
    """From the first bytes of a stream. Raises `NoSamplesError` if it takes more of them."""
    headers, data = _read_headers(_Container(io.BytesIO(head), len(head), head[:4] == b"riff"))
    dtype, channels, rate_hz = _parse_format(headers.get(b"fmt ", b""))
    if dtype is None:
        raise InputError("is compressed WAV, which cannot be read from a pipe")
    start_time = _start_time(headers.get(b"bext", b""))
    return StreamHeader(dtype, channels, rate_hz, start_time, data.offset, data.size)


def _read_headers(container: _Container) -> tuple[dict[bytes, bytes], _Chunk]:
    """The beginning of each chunk that matters, and where the samples are said to be."""
    headers: dict[bytes, bytes] = {}
    data = None
    for count, chunk in enumerate(container.chunks(40 if container.is_wave64 else 12)):
        if count == limits.MAX_WAV_CHUNKS:
            raise InputError(f"its header has more than the limit of {count} chunks")
        if chunk.name in (b"fmt ", b"ds64", b"bext"):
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


def _parse_format(chunk: bytes) -> tuple[np.dtype[Any] | None, int, int]:
    """The samples' type (None if compressed), the channels and the rate."""
    if len(chunk) < 16:
        raise InputError("its WAV header is damaged: the sample format is missing")
    tag, channels, rate_hz, _, frame_bytes, bits = struct.unpack_from("<HHIIHH", chunk)
    limits.check_channels(channels)
    if tag == _EXTENSIBLE:
        tag = int.from_bytes(chunk[24:26], "little")
    if tag not in (_PCM, _FLOAT):
        return None, channels, rate_hz
    sample_bytes, spare = divmod(frame_bytes, channels)
    if spare or not 0 < bits <= 8 * sample_bytes or (tag, sample_bytes) not in _DTYPES:
        raise InputError(
            f"its WAV header is damaged: {channels} channels of {bits} bits "
            f"do not make a frame of {frame_bytes} bytes"
        )
    return _DTYPES[tag, sample_bytes], channels, rate_hz


def _true_size(container: _Container, data: _Chunk) -> tuple[int, str | None]:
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


def _start_time(bext: bytes) -> datetime | None:
    """OriginationDate and OriginationTime of a Broadcast Wave, whatever their separators."""
    digits = re.sub(rb"\D", b"", bext[320:338]).decode()
    try:
        return datetime.strptime(digits, "%Y%m%d%H%M%S") if len(digits) == 14 else None
    except ValueError:
        return None
