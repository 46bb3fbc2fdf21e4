"""A file that is still being written. It is opened afresh whenever it has changed, so a stale
header does no harm, and the recorder is free to rename or remove it."""

import os
import time
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from cabsig.configs.errors import InputError, describe_os_error
from cabsig.configs.runtime.raw_layout import RawLayout
from cabsig.ingest.feeds.items import POLL_S, Feed, Remark, check_alike, estimated_gap, rescaled
from cabsig.ingest.formats import limits, open_recording
from cabsig.ingest.formats.recognition import choose_reader
from cabsig.ingest.locks import LockedError
from cabsig.ingest.recording import Block, NoSamplesError, Recording

_BLOCK_FRAMES = 1 << 16
# By these a file is told from another of the same name.
_OPENING_FRAMES = 256
# The first few bytes of a good file can look like a bad one.
_PATIENCE_S, _TELLING_BYTES = 2.0, 1 << 14
# A format that has to be decoded from its start rests this many times as long as that took.
_REST = 4


class Tail:
    """Reads each frame of one file once."""

    def __init__(self, path: Path, layout: RawLayout) -> None:
        self.path, self._layout = path, layout
        self.recording: Recording | None = None
        self.frames_read = 0
        self.modified_s = 0.0
        # Why the file could not be opened the last time, and since when that has been so.
        self.fault: InputError | None = None
        self._faulty_from_s = self._rests_until_s = 0.0
        self._seen = (0, 0)
        self._largest_bytes = 0
        self._opening: Block | None = None
        self.was_replaced = self.is_fault_told = False

    @property
    def is_locked(self) -> bool:
        return isinstance(self.fault, LockedError)

    @property
    def is_long_locked(self) -> bool:
        return self.is_locked and time.monotonic() > self._faulty_from_s + _PATIENCE_S

    @property
    def is_broken(self) -> bool:
        """Whether waiting will not help."""
        if self.is_locked and os.access(self.path, os.R_OK):
            return False  # A recorder may keep its file to itself until it has finished it.
        is_lasting = time.monotonic() > self._faulty_from_s + _PATIENCE_S
        is_lasting |= (
            not (self.recording or self.is_locked) and self._largest_bytes > _TELLING_BYTES
        )
        return bool(self.fault and is_lasting and not isinstance(self.fault, NoSamplesError))

    def look(self, at_once: bool = False) -> bool:
        """Whether there may be more to read."""
        if self.was_replaced or (time.monotonic() < self._rests_until_s and not at_once):
            return False
        try:
            status = self.path.stat()
            if (seen := (status.st_size, status.st_mtime_ns)) == self._seen:
                return False
            self._seen = seen
            self.was_replaced = bool(self.frames_read) and 2 * status.st_size < self._largest_bytes
            self._largest_bytes = max(self._largest_bytes, status.st_size)
            recording = open_recording(self.path, self._layout, waits_for_lock=False)
            self.was_replaced |= not self._opens_as_before(recording)
        except (OSError, InputError) as error:
            self._note_fault(error)
            return False
        if not self.was_replaced:
            self.recording, self.modified_s, self.fault = recording, status.st_mtime, None
        return not self.was_replaced

    def new_blocks(self) -> Iterator[Block]:
        assert self.recording
        most = min(_BLOCK_FRAMES, limits.block_frames(len(self.recording.channel_names)))
        blocks_from = self.recording.blocks_from
        try:
            for block in blocks_from(most, self.frames_read) if blocks_from else self._rest(most):
                self.frames_read += len(block)
                yield block
        except (OSError, InputError) as error:
            self._note_fault(error)

    def _rest(self, most: int) -> Iterator[Block]:
        assert self.recording
        began_s, unwanted = time.monotonic(), self.frames_read
        for block in self._whole_frames(self.recording.blocks(most)):
            if unwanted:
                self._rests_until_s = time.monotonic() + _REST * (time.monotonic() - began_s)
            if len(block) > unwanted:
                yield block[unwanted:]
            unwanted = max(0, unwanted - len(block))

    def _whole_frames(self, blocks: Iterator[Block]) -> Iterator[Block]:
        """A last row of text with no line end may still get more digits, so it waits."""
        last = None
        for block in blocks:
            if last is not None:
                yield last
            last = block
        with self.path.open("rb") as file:
            size_bytes = file.seek(-2, os.SEEK_END) + 2
            is_ended = size_bytes == self._seen[0] and file.read(2).endswith((b"\n", b"\n\0"))
        if last is not None:
            yield last if is_ended or not self._is_plain_text() else last[:-1]

    def _is_plain_text(self) -> bool:
        is_text = choose_reader(self.path, self._layout) in ("text.reader", "text.lvm")
        return is_text and self.path.suffix.lower() != ".gz"

    def _opens_as_before(self, recording: Recording) -> bool:
        opening = next(recording.blocks(_OPENING_FRAMES), None)
        before, self._opening = self._opening, opening
        if before is None or opening is None or not self.frames_read:
            return True
        shared = min(len(before), len(opening)) - 1
        return np.array_equal(before[:shared], opening[:shared], equal_nan=True)

    def _note_fault(self, error: OSError | InputError) -> None:
        if not self.fault or isinstance(self.fault, NoSamplesError):
            self._faulty_from_s = time.monotonic()
        kind = LockedError if isinstance(error, PermissionError) else InputError
        self.fault = kind(describe_os_error(error)) if isinstance(error, OSError) else error
        is_hopeless = self.is_broken and not (self.recording or self.is_locked)
        if not (isinstance(error, NoSamplesError) or is_hopeless):
            self._seen = (0, 0)  # It may have been locked, or on a share that will come back.


def follow(path: Path, layout: RawLayout) -> Feed:
    tail, first = Tail(path, layout), None
    ended_s, is_fault_told = None, False
    while True:
        if tail.look() and (part := tail.recording):
            if not first:
                yield (first := part)
            elif ended_s is not None:
                check_alike(first, part)
                away_s = began_s(tail) - ended_s
                yield estimated_gap(away_s, first.rate_hz, "the file was begun anew")
            ended_s, is_fault_told = None, False
            for block in tail.new_blocks():
                yield rescaled(block, part, first)
        elif tail.was_replaced:
            ended_s, tail = tail.modified_s, Tail(path, layout)
        elif tail.fault and tail.is_broken and not first:
            raise tail.fault
        elif (tail.is_broken or tail.is_long_locked) and not is_fault_told:
            is_fault_told = True
            yield Remark(f"waiting, as it cannot be read now: {tail.fault}")
        yield None
        time.sleep(POLL_S)


def began_s(tail: Tail) -> float:
    """When the first sample was taken, if the last was taken when the file was last written."""
    recording = tail.recording
    assert recording
    frames = recording.frames or sum(map(len, recording.blocks(_BLOCK_FRAMES)))
    return tail.modified_s - frames / recording.rate_hz
