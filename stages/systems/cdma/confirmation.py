"""From the reading of each frame to confirmed commands, and the errors between them.

A command is confirmed when frames in a row agree on it and on the sync, and the sum of their
margins passes a bound: Wald's sequential test. The paper has no such step.
"""

from typing import NamedTuple

from cabsig.stages.events import US_PER_S
from cabsig.stages.systems.cdma.demodulator import STEP_RATE_HZ, STEPS_PER_CHIP
from cabsig.stages.systems.cdma.despreader import FRAME_STEPS, Frame
from cabsig.stages.systems.repeated_messages import LOST_FRAME, SYNC_LOSS, WRONG_FRAME

_LEAST_FRAMES = 2
_LEAST_MARGIN = 16.0
# A command is dropped after this many frames without it, about a second.
_HOLD_FRAMES = 4
# A longer gap, 10 s, is taken as no signal.
_LONGEST_GAP_FRAMES = 38
# Where a window has no room for this share of the level around it, nothing was sent.
_ABSENT_SHARE = 0.85


class Run(NamedTuple):
    """A confirmed command, from the first frame that carried it to the last."""

    start_us: int
    end_us: int
    command: int


class Confirmation:
    """Collects `runs` and `errors` (time and kind), which the caller takes away."""

    def __init__(self) -> None:
        self.runs: list[Run] = []
        self.errors: list[tuple[int, int]] = []
        self.current: int | None = None
        self.level = 0.0
        self._start_us = 0
        self._count = 0
        # The last frame that carried a confirmed command, and those that have come since.
        self._last: Frame | None = None
        self._gap: list[Frame] = []
        self._gap_first = 0
        # The latest frames that agree with each other.
        self._agreeing = 0
        self._margin = 0.0

    def add(self, frame: Frame) -> None:
        self._count += 1
        read = frame.readable
        if read and frame.command == self.current:
            self._close_gap(self._gap, frame)
            self._last = frame
            return
        if not (read and self._agreeing and _agree(self._gap[-1], frame)):
            self._agreeing, self._margin = 0, 0.0
        self._gap.append(frame)
        if read:
            self._agreeing += 1
            self._margin += frame.margin
        if self._agreeing >= _LEAST_FRAMES and self._margin >= _LEAST_MARGIN:
            self._confirm(frame)
        elif len(self._gap) >= _HOLD_FRAMES:
            self._end_run(_time_us(self._gap_first))
            if len(self._gap) > _LONGEST_GAP_FRAMES:
                self._last, self._gap = None, [frame]

    def finish(self, end_us: int) -> None:
        """A command that the last whole frame carried lasts to the end."""
        self._end_run(_time_us(self._gap_first) if self._gap else end_us)

    def _confirm(self, frame: Frame) -> None:
        start_us = _time_us(self._count - self._agreeing)
        if self.current is not None:  # The frames between two commands held some of each.
            start_us = (start_us + _time_us(self._gap_first)) // 2
            self._end_run(start_us)
        self._close_gap(self._gap[: -self._agreeing], frame)
        self.current, self._start_us, self._last = frame.command, start_us, frame

    def _end_run(self, end_us: int) -> None:
        if self.current is not None:
            self.runs.append(Run(self._start_us, end_us, self.current))
        self.current = None

    def _close_gap(self, gap: list[Frame], after: Frame) -> None:
        before = self._last
        if gap and before and before.command == after.command:
            sent_level = _ABSENT_SHARE * min(before.level, after.level)
            if all(frame.ceiling >= sent_level for frame in gap):
                self._list_errors(gap, after.command)
        self._gap, self._gap_first, self._agreeing = [], self._count, 0
        self.level = after.level

    def _list_errors(self, gap: list[Frame], command: int) -> None:
        for place, frame in enumerate(gap):
            time_us = _time_us(self._gap_first + place)
            if place == 0 and self.current is None:
                self.errors.append((time_us, SYNC_LOSS))
            if not frame.readable:
                self.errors.append((time_us, LOST_FRAME))
            elif frame.command != command:
                self.errors.append((time_us, WRONG_FRAME))


def _agree(one: Frame, other: Frame) -> bool:
    slip = (other.sync - one.sync) % FRAME_STEPS
    return one.command == other.command and min(slip, FRAME_STEPS - slip) <= STEPS_PER_CHIP


def _time_us(frames: int) -> int:
    return round(frames * FRAME_STEPS * US_PER_S / STEP_RATE_HZ)
