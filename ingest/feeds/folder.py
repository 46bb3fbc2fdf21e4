"""A folder in which a recorder starts a new file every so often. Together they are one feed."""

import os
import re
import time
from contextlib import suppress
from pathlib import Path

from cabsig.configs.errors import InputError
from cabsig.configs.runtime.raw_layout import RawLayout
from cabsig.ingest.discovery import is_recording
from cabsig.ingest.feeds.growing_file import Tail, began_s
from cabsig.ingest.feeds.items import POLL_S, Feed, Remark, check_alike, estimated_gap, rescaled
from cabsig.ingest.recording import Recording

# Start times are stated to the second, and some file systems keep times to two.
_SHORTEST_GAP_S = 2.0
# A large folder is listed less often: this many times as long passes as the listing took.
_REST = 10
# How long a locked file may hold up the later ones that are ready.
_LOCK_PATIENCE_S = 300.0
_UNTIL_IT_CHANGES = " (it is tried again if it changes)"


class _Files:
    """Knows a file by its inode, so that one which is renamed when complete is not read twice."""

    def __init__(self, folder: Path, layout: RawLayout) -> None:
        self._folder, self._layout = folder, layout
        self._tails: dict[int | str, Tail] = {}
        self._rests_until_s = 0.0
        self.waiting: list[Tail] = []

    def list_again(self, current: Tail | None) -> None:
        if (started_s := time.monotonic()) < self._rests_until_s:
            return
        with suppress(OSError), os.scandir(self._folder) as entries:  # It may come back.
            found = {entry.inode() or entry.name: Path(entry) for entry in entries}
            tails = {key: self._tail(key, path, current) for key, path in found.items()}
            self._tails = {key: tail for key, tail in tails.items() if tail}
        self.waiting.sort(key=lambda tail: _in_natural_order(tail.path.name))
        self._rests_until_s = time.monotonic() + _REST * (time.monotonic() - started_s)

    def _tail(self, key: int | str, path: Path, current: Tail | None) -> Tail | None:
        if tail := self._tails.get(key):
            tail.path = path
            if tail.frames_read and tail is not current:
                tail.look()  # A recorder that goes round in a ring writes over its oldest file.
            if not tail.was_replaced:
                return tail
        if path.name.startswith(".") or not (os.path.isfile(path) and is_recording(path)):  # noqa: PTH113
            return None
        self.waiting.append(Tail(path, self._layout))
        return self.waiting[-1]


def follow(folder: Path, layout: RawLayout) -> Feed:
    """Files that are there already come first, in the order of their names."""
    files = _Files(folder, layout)
    first: Recording | None = None
    current: Tail | None = None
    is_join_broken = False
    while True:
        if current and first and current.look():
            yield from _read(current, first)
        files.list_again(current)
        following, passed_over = _next_with_samples(files.waiting)
        while locked := [tail for tail in passed_over if tail.is_locked]:
            yield from _wait_for(locked[0])
            if locked[0].is_locked:
                break
            files.waiting[:0] = filter(None, [*passed_over, following])
            following, passed_over = _next_with_samples(files.waiting)
        is_join_broken |= bool(first and passed_over)
        # With none to follow it, a broken file stays: some kinds open only once they are complete.
        stuck = [tail for tail in files.waiting if not following and tail.is_broken]
        for tail in (*passed_over, *stuck):
            if not tail.is_fault_told:
                tail.is_fault_told = True
                yield Remark(f"passed over {tail.fault}{'' if following else _UNTIL_IT_CHANGES}")
        if not (following and (part := following.recording)):
            yield None
            time.sleep(POLL_S)
            continue
        if current and first:
            # The recorder has moved on, so this is the last of the old file.
            if current.look(at_once=True):
                yield from _read(current, first)
            if current.is_locked:
                yield from _wait_for(current)
                yield from _read(current, first)
            if current.is_locked:
                is_join_broken = True
                yield Remark(f"passed over the rest of {current.fault}")
            try:
                check_alike(first, part)
            except InputError as error:
                is_join_broken = True
                yield Remark(f"passed over {following.path}: {error}")
                continue
            away_s = _time_between_s(current, following)
            if is_join_broken or away_s > _SHORTEST_GAP_S:
                reason = f"{following.path.name} does not follow on from {current.path.name}"
                yield estimated_gap(away_s, first.rate_hz, reason)
        else:
            yield (first := part)
        current, is_join_broken = following, False
        yield from _read(current, first)


def _read(tail: Tail, first: Recording) -> Feed:
    assert tail.recording
    for block in tail.new_blocks():
        yield rescaled(block, tail.recording, first)


def _wait_for(tail: Tail) -> Feed:
    """Until a locked file opens, or has been waited for long enough."""
    until_s, is_told = time.monotonic() + _LOCK_PATIENCE_S, False
    while not tail.look(at_once=True) and tail.is_locked and time.monotonic() < until_s:
        if tail.is_long_locked and not is_told:
            is_told = True
            yield Remark(f"waiting for {tail.fault}")
        yield None
        time.sleep(POLL_S)


def _next_with_samples(waiting: list[Tail]) -> tuple[Tail | None, list[Tail]]:
    """Takes it off the list, with the files before it that cannot be read."""
    for place, tail in enumerate(waiting):
        if tail.look(at_once=True) or (tail.recording and not tail.fault):
            passed_over = waiting[:place]
            del waiting[: place + 1]
            return tail, passed_over
    return None, []


def _time_between_s(earlier: Tail, later: Tail) -> float:
    """By the start times that the files state, or else by when they were written."""
    assert earlier.recording and later.recording
    start, next_start = earlier.recording.start_time, later.recording.start_time
    if start and next_start:
        length_s = earlier.frames_read / earlier.recording.rate_hz
        return next_start.timestamp() - start.timestamp() - length_s
    return began_s(later) - earlier.modified_s


def _in_natural_order(name: str) -> list[str | int]:
    """9 comes before 10."""
    parts = re.split(r"([0-9]+)", name.casefold())
    return [int(part) if place % 2 else part for place, part in enumerate(parts)]
