"""WAV, RF64 and Wave64, including those whose recorder died before it wrote their length."""

import io
import struct
from dataclasses import replace
from datetime import datetime
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from cabsig.configs.errors import InputError
from cabsig.configs.runtime.raw_layout import RawLayout
from cabsig.ingest.formats import broadcast_wave, limits
from cabsig.ingest.formats.parts import Part, joined, note_of_joins
from cabsig.ingest.formats.reencoding import TELLING_BYTES, check_not_reencoded
from cabsig.ingest.formats.samples import INT24, Interleaved
from cabsig.ingest.formats.wav_chunks import Container, read_headers, true_size
from cabsig.ingest.recording import Recording

_PCM, _FLOAT, _MP3, _EXTENSIBLE = 1, 3, 0x55, 0xFFFE
_DTYPES: dict[tuple[int, int], np.dtype[Any]] = {
    (_PCM, 1): np.dtype("u1"),
    (_PCM, 3): INT24,
    **{(_PCM, size): np.dtype(f"<i{size}") for size in (2, 4, 8)},
    **{(_FLOAT, size): np.dtype(f"<f{size}") for size in (4, 8)},
}
# The most that the header of a plain WAV can count, with room for the header itself.
_LARGEST_PART_BYTES = (1 << 32) - (1 << 20)


def read(path: Path, layout: RawLayout) -> Recording:
    parts, notes = list[Recording](), list[str]()
    start, end = 0, path.stat().st_size
    with path.open("rb") as file:
        while start < end:
            file.seek(start)
            container = Container(file, end - start, file.read(4) == b"riff", start)
            part, size_bytes = _read_part(path, container, notes)
            parts.append(part)
            limits.check_parts(len(parts))
            start += size_bytes
    if len(parts) > 1:
        notes.append(note_of_joins(len(parts)))
    return joined(parts, notes)


def _read_part(path: Path, container: Container, notes: list[str]) -> tuple[Recording, int]:
    """The first WAV in the container, and its size."""
    headers, data = read_headers(container)
    container = replace(container, size=container.next_file(data) or container.size)
    size_bytes, note = true_size(container, data)
    dtype, channels, rate_hz = _parse_format(headers.get(b"fmt ", b""))
    offset = container.start + data.offset
    if dtype is None:
        if note:  # A block that is cut short would decode to noise.
            size_bytes -= size_bytes % _block_bytes(headers[b"fmt "])
        fact = b"" if note or container.is_wave64 else headers.get(b"fact", b"")
        recording = _read_coded(
            Part(path, offset, offset + size_bytes), headers[b"fmt "], fact, notes
        )
    else:
        if note:
            check_not_reencoded(container.read(data.offset + size_bytes // 2, TELLING_BYTES))
        recording = Interleaved(path, dtype, channels, size_bytes, offset).recording("", rate_hz)
    if note:
        recording.note(note)
    name = {b"RIFF": "WAV", b"riff": "W64"}.get(container.read(0, 4), "RF64")
    bext, duration_s = headers.get(b"bext", b""), (recording.frames or 0) / max(1, rate_hz)
    start_time = broadcast_wave.start_time(bext, rate_hz, duration_s, path)
    return replace(recording, format=name, start_time=start_time), container.size


def _read_coded(samples: Part, form: bytes, fact: bytes, notes: list[str]) -> Recording:
    """A-law, ADPCM, GSM and the like. The decoder is shown a header with the true length."""
    from cabsig.ingest.formats.audio import decoder, media, mp3

    if int.from_bytes(form[:2], "little") == _MP3 and (recording := mp3.read(samples)):
        return recording
    most_bytes = _LARGEST_PART_BYTES - _LARGEST_PART_BYTES % _block_bytes(form)
    if samples.size_bytes > most_bytes:
        starts = range(samples.start, samples.end, most_bytes)
        parts = (Part(samples.path, at, min(samples.end, at + most_bytes)) for at in starts)
        return joined([_read_coded(part, form, b"", notes) for part in parts], notes)
    chunks = _chunk(b"fmt ", form) + (_chunk(b"fact", fact) if fact else b"")
    chunks += struct.pack("<4sI", b"data", samples.size_bytes)
    riff = struct.pack("<4sI4s", b"RIFF", 4 + len(chunks) + samples.size_bytes, b"WAVE")
    whole = replace(samples, header=riff + chunks)
    try:
        return decoder.read_part(whole, notes)
    except decoder.UndecodableError:
        return media.read_part(whole, "wav", notes)


def _block_bytes(form: bytes) -> int:
    return max(1, int.from_bytes(form[12:14], "little"))


def _chunk(name: bytes, content: bytes) -> bytes:
    return struct.pack("<4sI", name, len(content)) + content + bytes(len(content) % 2)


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
    headers, data = read_headers(Container(io.BytesIO(head), len(head), head[:4] == b"riff"))
    dtype, channels, rate_hz = _parse_format(headers.get(b"fmt ", b""))
    if dtype is None:
        raise InputError("is compressed WAV, which cannot be read from a pipe")
    start_time = broadcast_wave.start_time(headers.get(b"bext", b""), rate_hz)
    return StreamHeader(dtype, channels, rate_hz, start_time, data.offset, data.size)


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
