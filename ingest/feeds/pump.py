"""Empties a feed on a thread of its own, so that its source need not wait for the analysis."""

import threading
import time
from collections import deque
from collections.abc import Callable, Iterator
from typing import NamedTuple, Protocol, cast

import numpy as np

from cabsig.ingest.feeds.items import POLL_S, Feed, Gap, Malformed, Remark
from cabsig.ingest.formats.samples import lost_frames, split
from cabsig.ingest.recording import Block, Recording

# What may wait for the analysis. Past that, the source waits or drops.
_BACKLOG_S, _BACKLOG_VALUES = 600, 1 << 24
# Samples are handed on at most this often, unless a whole chunk is waiting.
_BATCH_S = 0.05
_HEARTBEAT_S = 0.3
# On a stop, what the source has already written gets this long to come in.
_LAST_CALL_S = 0.3
# A source is called silent after this long, plus twice the length of its last block.
_SILENCE_S = 3.0
# However short `idle_s` is, a source has this long to start.
_FIRST_SAMPLE_S = 10.0


class Keeper(Protocol):
    """Is given everything as soon as it has been read."""

    def begin(self, recording: Recording) -> None: ...

    def write(self, block: Block) -> None: ...


class Batch(NamedTuple):
    block: Block
    # When the last of it came from the source, by `time.time`.
    read_at_s: float


class Pump:
    """Lost frames come out as NaN. `warn` takes a kind of warning, and its text."""

    def __init__(
        self, feed: Feed, warn: Callable[[str, str], None], keeper: Keeper | None, chunk_s: float
    ) -> None:
        self._feed, self._warn, self._keeper, self._chunk_s = feed, warn, keeper, chunk_s
        self.recording: Recording | None = None
        self.frames = self.lost_frames = self.malformed = 0
        # What ended the feed, if it did not simply end.
        self.error: Exception | None = None
        self._changed = threading.Condition()
        self._waiting: deque[Batch] = deque()
        self._waiting_frames, self._most_frames, self._chunk_frames = 0, 1, 1
        self._heard_at_s, self._last_block_s = time.monotonic(), 0.0
        self._stops_at_s = float("inf")
        self._is_closed = self._is_silent = self._is_losing = self._is_busy = False

    @property
    def time_s(self) -> float:
        """How much has been read, lost frames included."""
        return self.frames / self.recording.rate_hz if self.recording else 0.0

    @property
    def is_barren(self) -> bool:
        """Whether the feed has ended without a sample."""
        return self._is_closed and not self.frames

    def start(self) -> None:
        # A read of a pipe cannot be broken off, so the thread may have to be left behind.
        threading.Thread(target=self._run, daemon=True).start()

    def stop(self) -> None:
        self._stops_at_s = min(self._stops_at_s, time.monotonic() + _LAST_CALL_S)

    def batches(self, idle_s: float | None) -> Iterator[Batch]:
        """Until the feed ends, is stopped, or has given nothing for `idle_s`.

        Once it has begun, an empty batch comes now and then while nothing else does.
        """
        self._heard_at_s = time.monotonic()
        while True:
            due_s = time.monotonic() + _BATCH_S
            with self._changed:
                while not self._is_due(due_s, idle_s):
                    self._changed.wait(POLL_S)
                taken, is_closed = self._take(), self._is_closed
            if taken:
                block = cast(Block, np.concatenate([batch.block for batch in taken]))
                yield Batch(block, taken[-1].read_at_s)
            elif is_closed:
                return
            else:
                yield Batch(block[:0], time.time())

    def _is_due(self, due_s: float, idle_s: float | None) -> bool:
        now_s = time.monotonic()
        quiet_s = 0 if self._waiting or self._is_busy else now_s - self._heard_at_s
        is_idle = idle_s and quiet_s > max(idle_s, 0 if self.frames else _FIRST_SAMPLE_S)
        if self._is_closed or now_s > self._stops_at_s or is_idle:
            self._is_closed = True
        elif quiet_s > _SILENCE_S + 2 * self._last_block_s and not self._is_silent:
            self._is_silent = True
            self._warn("silence", f"no samples for {quiet_s:.0f} s; waiting")
        is_ripe = now_s >= due_s or self._waiting_frames >= self._chunk_frames
        is_overdue = self.frames > 0 and now_s >= due_s + _HEARTBEAT_S
        return self._is_closed or (is_ripe if self._waiting else is_overdue)

    def _take(self) -> list[Batch]:
        taken, frames = list[Batch](), 0
        while self._waiting and frames + len(self._waiting[0].block) <= self._chunk_frames:
            taken.append(self._waiting.popleft())
            frames += len(taken[-1].block)
        self._waiting_frames -= frames
        self._changed.notify_all()
        return taken

    def _run(self) -> None:
        try:
            for item in self._feed:
                if self._is_closed:
                    break
                if item is not None:
                    self._is_busy = True
                    self._accept(item)
                    self._is_busy = False
        except Exception as error:
            self.error = error
        with self._changed:
            self._is_closed = True
            self._changed.notify_all()

    def _accept(self, item: Recording | Block | Gap | Malformed | Remark) -> None:
        match item:
            case Recording():
                self._begin(item)
            case Remark():
                self._warn("source", item.text)
            case Malformed():
                self.malformed += 1
                self._warn("malformed", f"skipped a malformed message: {item.reason}")
            case Gap():
                assert self.recording
                lost = f"{item.frames / self.recording.rate_hz:.3f} s"
                lost = f"about {lost}, by the clock," if item.is_estimate else lost
                self._warn("lost", f"{lost} of samples lost: {item.reason}; that time is uncertain")
                self._is_losing, self._is_silent = True, False
                self._put(lost_frames(item.frames, len(self.recording.channel_names)))
            case _:
                self._put(iter([item]))

    def _begin(self, recording: Recording) -> None:
        most_values = _BACKLOG_VALUES // len(recording.channel_names)
        self._most_frames = min(round(_BACKLOG_S * recording.rate_hz), most_values)
        wanted = round(self._chunk_s * recording.rate_hz)
        self._chunk_frames = max(1, min(wanted, self._most_frames // 8))
        self.recording = recording
        if self._keeper:
            self._keeper.begin(recording)

    def _put(self, blocks: Iterator[Block]) -> None:
        assert self.recording
        if self._is_silent and self.frames:
            self._warn("silence", "samples are coming again, with no sign that any were lost")
        self._is_silent = False
        for block in split(blocks, self._chunk_frames):
            with self._changed:
                while self._waiting_frames > self._most_frames and not self._is_closed:
                    self._changed.wait()
                if self._is_closed:
                    return
                if self._keeper:
                    self._keeper.write(block)
                self._count(block)
                self._waiting.append(Batch(block, time.time()))
                self._waiting_frames += len(block)
                self._heard_at_s = time.monotonic()
                self._last_block_s = min(len(block) / self.recording.rate_hz, _SILENCE_S)
                self._changed.notify_all()

    def _count(self, block: Block) -> None:
        is_lost = np.atleast_1d(block.dtype.kind == "f" and np.isnan(block).any(axis=1))
        end = self.frames + len(block)
        if is_lost.any() and not self._is_losing:
            self.frames += int(is_lost.argmax())  # The warning takes its time from this.
            self._warn("lost", "some samples are not numbers; that time is uncertain")
        self.frames, self._is_losing = end, bool(is_lost[-1])
        self.lost_frames += int(is_lost.sum())
