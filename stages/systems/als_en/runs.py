"""Follows a confirmed message frame by frame.

A run lasts from the first to the last frame that reads as its message.
"""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from cabsig.configs.systems.als_en import FRAME_SYMBOLS
from cabsig.stages.systems.als_en.backlog import Backlog
from cabsig.stages.systems.als_en.frames import (
    MOST_SUMMED_FRAMES,
    NO_MESSAGE,
    Codebook,
    confirm,
    read_frame,
)
from cabsig.stages.systems.als_en.symbols import SYMBOL, Symbols

# A message is given up when the last three frames hardly resemble it, or after six bad ones.
_RECENT_FRAMES, _LEAST_MATCH, _MOST_BAD_FRAMES = 3, 0.35, 6
_LEAST_GOOD_FRAMES = 2
_LOOK_BACK_FRAMES = 2 * MOST_SUMMED_FRAMES
# An older frame can no longer become part of a run.
UNDECIDED_SYMBOLS = (_LOOK_BACK_FRAMES + 2) * FRAME_SYMBOLS
# The first step of a transmission has no symbol before it, and may read as anything.
_AFTER_FIRST_STEP = 4 ** (FRAME_SYMBOLS - 1)


class Reading(NamedTuple):
    """A frame within a run."""

    first: int  # Its first symbol.
    confirmed: int  # The run's message.
    read: int  # What the frame alone spells, which may be NO_MESSAGE.
    opens_run: bool = False


@dataclass
class _Run:
    message: int
    turn: complex
    start: float
    end: float
    good_until: int  # The symbol after the last good frame.
    read_until: int
    # Each bad frame since then, and how well it matches.
    bad: list[tuple[Reading, float]] = field(default_factory=list)


class RunTracker:
    """Fills `runs` (start and end in samples of the envelope, message), for the caller to take."""

    def __init__(self, codebook: Codebook, period: float) -> None:
        self.runs: list[tuple[float, float, int]] = []
        self._readings: list[Reading] = []
        self._codebook, self._period = codebook, period
        self._symbols = Backlog(SYMBOL, UNDECIDED_SYMBOLS)
        self._run: _Run | None = None
        self._ended: _Run | None = None

    @property
    def message(self) -> int | None:
        """The message that is confirmed now."""
        return self._run.message if self._run else None

    @property
    def latest(self) -> _Run | None:
        """The run that goes on, or else the last one."""
        return self._run or self._ended

    def process(self, symbols: Symbols) -> list[Reading]:
        """The frames that are now known to lie within a run."""
        first = self._symbols.end
        self._symbols.append(symbols)
        recent = self._symbols.between(
            first - MOST_SUMMED_FRAMES * FRAME_SYMBOLS, self._symbols.end
        )
        found, turns = confirm(
            recent["step"].copy(), recent["drift"].copy(), self._codebook.messages
        )
        for index in np.flatnonzero(found != NO_MESSAGE).tolist():
            until, message, turn = first + index + 1, int(found[index]), complex(turns[index])
            self._read_on(until)
            if self._run and (self._run.message, self._run.read_until) == (message, until):
                self._run.turn = turn
            else:
                self._begin(message, turn, until)
        self._read_on(self._symbols.end)
        self._symbols.forget_before(self._symbols.end - UNDECIDED_SYMBOLS)
        readings, self._readings = self._readings, []
        return readings

    def close(self) -> None:
        """Ends the run, if there is one."""
        if run := self._run:
            self.runs.append((run.start, run.end, run.message))
            self._run, self._ended = None, run

    def _read(self, first: int, message: int, turn: complex) -> tuple[int, float]:
        steps = self._symbols.between(first, first + FRAME_SYMBOLS)["step"]
        return read_frame(steps, turn, self._codebook.steps[message])

    def _start_of(self, symbol: int) -> float:
        return float(self._symbols.values["start"][symbol - self._symbols.first])

    def _read_on(self, until: int) -> None:
        while (run := self._run) and (first := run.read_until) + FRAME_SYMBOLS <= until:
            pattern, match = self._read(first, run.message, run.turn)
            reading = Reading(first, run.message, int(self._codebook.messages[pattern]))
            run.read_until += FRAME_SYMBOLS
            if reading.read == run.message:
                self._readings += [*(bad for bad, _ in run.bad), reading]
                run.bad.clear()
                run.good_until = run.read_until
                run.end = self._start_of(run.good_until - 1) + self._period
                continue
            run.bad.append((reading, match))
            matches = [match for _, match in run.bad[-_RECENT_FRAMES:]]
            faded = len(matches) == _RECENT_FRAMES and sum(matches) < _LEAST_MATCH * len(matches)
            if faded or len(run.bad) == _MOST_BAD_FRAMES:
                self.close()

    def _begin(self, message: int, turn: complex, until: int) -> None:
        """Starts a run at the earliest frame that belongs to it."""
        before = self.latest
        free = before.good_until if before else 0
        # Half a frame's grace, for a clock that slipped.
        earliest = max(free - FRAME_SYMBOLS // 2, until - _LOOK_BACK_FRAMES * FRAME_SYMBOLS)
        wanted = self._codebook.patterns[message] % _AFTER_FIRST_STEP
        first, good = until, 0
        for at in range(until - FRAME_SYMBOLS, earliest - 1, -FRAME_SYMBOLS):
            if at < first - _RECENT_FRAMES * FRAME_SYMBOLS:
                break
            if self._read(at, message, turn)[0] % _AFTER_FIRST_STEP == wanted:
                first, good = at, good + 1
        if good < _LEAST_GOOD_FRAMES:
            return
        self.close()
        read = first + FRAME_SYMBOLS
        end = self._start_of(read - 1) + self._period
        start = self._start_of(first) if first >= 0 else end - FRAME_SYMBOLS * self._period
        self._run = _Run(message, turn, max(start, before.end if before else 0), end, read, read)
        self._readings.append(Reading(first, message, message, opens_run=True))
        self._read_on(until)
