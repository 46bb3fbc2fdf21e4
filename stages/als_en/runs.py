"""Follows a confirmed message frame by frame, and judges the frames that do not read as it.

A run lasts from the first to the last frame that reads as its message. A frame is judged only
between two such frames, and only if the signal was there all the while. So neither a change of
message nor a break in the signal is an error.
"""

import math
from dataclasses import dataclass, field

import numpy as np

from cabsig.configs.als_en import FRAME_SYMBOLS, AlsEnConfig
from cabsig.stages.als_en.backlog import Backlog
from cabsig.stages.als_en.frames import (
    MOST_SUMMED_FRAMES,
    NO_MESSAGE,
    Codebook,
    confirm,
    read_frame,
)
from cabsig.stages.als_en.rows import LOST_FRAME, SYNC_LOSS, WRONG_FRAME
from cabsig.stages.als_en.symbols import SYMBOL, Symbols

# A longer wait for the same message is not taken for a loss of sync.
_LONGEST_LOSS_FRAMES = 80
# A message is given up when the last three frames hardly resemble it, or after six bad ones.
_RECENT_FRAMES, _LEAST_MATCH, _MOST_BAD_FRAMES = 3, 0.35, 6
_LEAST_GOOD_FRAMES = 2
_LOOK_BACK_FRAMES = 2 * MOST_SUMMED_FRAMES
# Below this share of the message's power, there is no signal.
_LEAST_POWER = 0.3
KEPT_SYMBOLS = (_LONGEST_LOSS_FRAMES + _LOOK_BACK_FRAMES + 2) * FRAME_SYMBOLS
# The first step of a transmission has no symbol before it, and may read as anything.
_AFTER_FIRST_STEP = 4 ** (FRAME_SYMBOLS - 1)


@dataclass
class _Run:
    message: int
    turn: complex
    start: float
    end: float
    good_until: int  # The symbol after the last good frame.
    read_until: int
    # For each bad frame since then: its first symbol, its kind of error and its match.
    bad: list[tuple[int, int, float]] = field(default_factory=list)


class RunTracker:
    """Fills `runs` (start, end, message) and `errors` (time, kind), in samples of the envelope."""

    def __init__(self, config: AlsEnConfig, period: float) -> None:
        self.runs: list[tuple[float, float, int]] = []
        self.errors: list[tuple[float, int]] = []
        self._codebook, self._period = Codebook(config), period
        self._symbols = Backlog(SYMBOL, KEPT_SYMBOLS)
        self._run: _Run | None = None
        self._ended: _Run | None = None

    @property
    def message(self) -> int | None:
        """The message that is confirmed now."""
        return self._run.message if self._run else None

    def process(self, symbols: Symbols) -> None:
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
        self._symbols.forget_before(self._symbols.end - KEPT_SYMBOLS)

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
            run.read_until += FRAME_SYMBOLS
            if pattern == self._codebook.patterns[run.message]:
                if run.bad and self._signal_stayed(run.good_until, first):
                    self.errors += [(self._start_of(at), kind) for at, kind, _ in run.bad]
                run.bad.clear()
                run.good_until = run.read_until
                run.end = self._start_of(run.good_until - 1) + self._period
                continue
            is_message = self._codebook.messages[pattern] != NO_MESSAGE
            run.bad.append((first, WRONG_FRAME if is_message else LOST_FRAME, match))
            matches = [match for *_, match in run.bad[-_RECENT_FRAMES:]]
            faded = len(matches) == _RECENT_FRAMES and sum(matches) < _LEAST_MATCH * len(matches)
            if faded or len(run.bad) == _MOST_BAD_FRAMES:
                self.close()

    def _begin(self, message: int, turn: complex, until: int) -> None:
        """Starts a run at the earliest frame that belongs to it."""
        before = self._run or self._ended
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
        if before and before.message == message:
            self._judge_loss(before, first)
        read = first + FRAME_SYMBOLS
        end = self._start_of(read - 1) + self._period
        start = self._start_of(first) if first >= 0 else end - FRAME_SYMBOLS * self._period
        self._run = _Run(message, turn, max(start, before.end if before else 0), end, read, read)
        self._read_on(until)

    def _judge_loss(self, before: _Run, regained: int) -> None:
        lost_at = before.good_until
        frames = round((regained - lost_at) / FRAME_SYMBOLS)
        if frames <= _LONGEST_LOSS_FRAMES and self._signal_stayed(lost_at, regained):
            self.errors.append((before.end, SYNC_LOSS))
            kinds = {at: kind for at, kind, _ in before.bad}
            for at in range(lost_at, lost_at + frames * FRAME_SYMBOLS, FRAME_SYMBOLS):
                time = max(self._start_of(at), before.end)
                self.errors.append((time, kinds.get(at, LOST_FRAME)))

    def _signal_stayed(self, first: int, end: int) -> bool:
        """Whether no frame's length of these symbols is lost, or far weaker than both sides."""
        power = self._symbols.between(first - FRAME_SYMBOLS, end + FRAME_SYMBOLS)["power"]
        sums = np.convolve(power, np.ones(FRAME_SYMBOLS), "valid")
        weakest = float(sums.min())
        return not math.isnan(weakest) and bool(weakest > _LEAST_POWER * min(sums[0], sums[-1]))
