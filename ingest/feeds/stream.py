"""A pipe of WAV or bare samples, as from `arecord`, `sox` or `ffmpeg`."""

import os
import re
import time
from collections.abc import Iterator

import numpy as np

from cabsig.configs.errors import InputError
from cabsig.configs.runtime.raw_layout import RawLayout
from cabsig.ingest.feeds.items import (
    Feed,
    Remark,
    check_alike,
    decoded,
    description,
    estimated_gap,
    rescaled,
)
from cabsig.ingest.formats import limits
from cabsig.ingest.formats.reencoding import TELLING_BYTES, check_not_reencoded, is_binary
from cabsig.ingest.formats.signatures import foreign_kind, reader_by_signature
from cabsig.ingest.formats.wav import StreamHeader, read_stream_header
from cabsig.ingest.formats.wav_chunks import METADATA
from cabsig.ingest.recording import Block, NoSamplesError, Recording

_READ_BYTES = 1 << 18
_SIGNATURE_BYTES = 16
_NEW_HEADER = re.compile(rb"RIFF....WAVE(fmt |JUNK|bext)", re.DOTALL)


class _Pipe:
    def __init__(self, descriptor: int) -> None:
        self._descriptor = descriptor
        self.held = b""
        self.read_at_s = time.monotonic()
        # How long the last read had to wait.
        self.waited_s = 0.0
        # The latest bytes, until some have shown that nothing has taken them for text.
        self._unproven: bytes | None = b""

    def read_more(self) -> bool:
        """False at the end."""
        more, before_s = os.read(self._descriptor, _READ_BYTES), self.read_at_s
        self.read_at_s = time.monotonic()
        self.held, self.waited_s = self.held + more, self.read_at_s - before_s
        if self._unproven is not None:
            stretch = self._unproven[-TELLING_BYTES:] + more
            check_not_reencoded(stretch)
            self._unproven = None if is_binary(stretch) else stretch
        return bool(more)

    def peek(self, size: int) -> bytes:
        while len(self.held) < size and self.read_more():
            pass
        return self.held[:size]

    def take(self, size: int) -> bytes:
        taken, self.held = self.held[:size], self.held[size:]
        return taken


def follow(descriptor: int, layout: RawLayout) -> Feed:
    """Ends when the writer closes the pipe. A pause loses nothing, so it is no gap."""
    pipe = _Pipe(descriptor)
    reader = reader_by_signature(pipe.peek(_SIGNATURE_BYTES))
    if reader == "wav":
        yield from _wav(pipe, layout)
    elif reader or foreign_kind(pipe.held):
        raise InputError("is neither WAV nor bare samples: convert it, as with `sox FILE -t wav -`")
    elif pipe.held:
        yield from _raw(pipe, layout)


def _raw(pipe: _Pipe, layout: RawLayout) -> Feed:
    if layout.rate_hz is None:
        raise InputError("has no WAV header: give --rate, with --dtype and --channels")
    dtype, channels = np.dtype(layout.dtype or "int16"), layout.channels or 1
    yield description("raw", layout.rate_hz, dtype, channels)
    if layout.dtype is None:
        yield Remark("read as int16, since --dtype was not given")
    frame_bytes = channels * dtype.itemsize
    while len(pipe.peek(frame_bytes)) == frame_bytes:
        yield decoded(pipe.take(len(pipe.held) // frame_bytes * frame_bytes), dtype, channels)


def _wav(pipe: _Pipe, layout: RawLayout) -> Feed:
    first: Recording | None = None
    while pipe.held:
        away_s, header = pipe.waited_s, _header(pipe)
        rate_hz = layout.rate_hz or header.rate_hz
        part = description("WAV", rate_hz, header.dtype, header.channels, header.start_time)
        if first:
            check_alike(first, part)
            yield estimated_gap(away_s, rate_hz, "a new WAV header came down the pipe")
        else:
            yield (first := part)
        for block in _samples(pipe, header):
            yield rescaled(block, part, first)
        _skip_to_header(pipe)


def _header(pipe: _Pipe) -> StreamHeader:
    while True:
        try:
            header = read_stream_header(pipe.held)
        except NoSamplesError:
            limits.check_header(len(pipe.held))
            if not pipe.read_more():
                raise
        else:
            pipe.take(header.size_bytes)
            return header


def _samples(pipe: _Pipe, header: StreamHeader) -> Iterator[Block]:
    """Up to the next header. The stated length counts only if metadata follows it."""
    frame_bytes = header.channels * header.dtype.itemsize
    left_bytes = header.stated_bytes
    while len(pipe.peek(frame_bytes)) == frame_bytes:
        if not left_bytes and METADATA.match(pipe.peek(5), header.stated_bytes % 2):
            return
        size = min(len(pipe.held), left_bytes) if left_bytes >= frame_bytes else len(pipe.held)
        # A recorder that is restarted on the same pipe sends its header in mid-stream.
        if b"WAVE" in pipe.held and (restart := _NEW_HEADER.search(pipe.held)):
            size = min(size, restart.start())
        size -= size % frame_bytes
        if not size:
            return
        left_bytes -= size
        yield decoded(pipe.take(size), header.dtype, header.channels)


def _skip_to_header(pipe: _Pipe) -> None:
    while not (found := _NEW_HEADER.search(pipe.held)):
        pipe.held = pipe.held[-_SIGNATURE_BYTES:]
        if not pipe.read_more():
            pipe.held = b""
            return
    pipe.take(found.start())
