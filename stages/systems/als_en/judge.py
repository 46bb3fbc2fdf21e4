"""Counts a receiver's lost and wrong frames, and its losses of sync.

Every receiver answers for the same frames: those between two that the best receiver read, as long
as the signal stayed. Judged by its own runs alone, a deaf receiver would lose none. A break in the
signal is no error, and neither is the one frame that a change of message may cut.
"""

import math
from collections import deque
from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from cabsig.configs.systems.als_en import FRAME_SYMBOLS
from cabsig.stages.systems.als_en.backlog import Backlog
from cabsig.stages.systems.als_en.frames import NO_MESSAGE
from cabsig.stages.systems.als_en.runs import UNDECIDED_SYMBOLS, Reading
from cabsig.stages.systems.als_en.symbols import SYMBOL, Symbols
from cabsig.stages.systems.repeated_messages import LOST_FRAME, SYNC_LOSS, WRONG_FRAME

# A longer wait for a message, a minute, is taken as no signal.
_LONGEST_LOSS_FRAMES = 80
# Below this share of the message's power, there is no signal.
_LEAST_POWER = 0.3
# Fewer frames between two different messages are lost, but sync is not.
_SYNC_LOSS_FRAMES = 3
# Strong mains ring in the channel filter this long after samples were lost.
_RINGING_SYMBOLS = 2 * FRAME_SYMBOLS
# A frame is judged before it is this old.
KEPT_SYMBOLS = (_LONGEST_LOSS_FRAMES + 4) * FRAME_SYMBOLS + UNDECIDED_SYMBOLS


class SentFrame(NamedTuple):
    """A frame that was there to be read."""

    first: int  # Its first symbol.
    start: float  # In samples of the envelope.
    message: int  # NO_MESSAGE if it is not known.
    after_break: bool = False


class SentFrames:
    """Lists the frames that were sent, from the best receiver's symbols and readings."""

    def __init__(self) -> None:
        self.level = 0.0
        self._symbols = Backlog(SYMBOL, KEPT_SYMBOLS)
        self._symbols.values["power"] = np.nan  # The filter rings at the start too.
        self._last: Reading | None = None

    def process(self, symbols: Symbols, readings: Iterable[Reading]) -> list[SentFrame]:
        self._symbols.forget_before(self._symbols.end - KEPT_SYMBOLS)
        self._symbols.append(symbols)
        power, origin = self._symbols.values["power"], self._symbols.first
        # Of the frame that each symbol begins. The weights of zero still carry a NaN along.
        weights = np.pad(np.ones(FRAME_SYMBOLS) / FRAME_SYMBOLS, (0, _RINGING_SYMBOLS))
        frame_powers = np.convolve(power, weights)[FRAME_SYMBOLS - 1 :].tolist()
        starts = self._symbols.values["start"].tolist()
        frames = []
        for reading in readings:
            first = reading.first
            if reading.read != reading.confirmed or math.isnan(frame_powers[first - origin]):
                continue
            last, self._last = self._last, reading
            stayed = False
            if last and first - last.first <= (_LONGEST_LOSS_FRAMES + 1) * FRAME_SYMBOLS:
                span = frame_powers[last.first - origin : first - origin + 1]
                least = _LEAST_POWER * min(span[0], span[-1])
                # A NaN, where samples were lost, fails this too.
                if stayed := all(each > least for each in span):
                    frames += [
                        SentFrame(k, starts[k - origin], m) for k, m in _between(last, reading)
                    ]
            frames.append(SentFrame(first, starts[first - origin], reading.confirmed, not stayed))
            self.level = math.sqrt(frame_powers[first - origin])
        return frames


def _between(before: Reading, after: Reading) -> Iterator[tuple[int, int]]:
    """The first symbol and the message of each frame between two good ones."""
    frames, message = (after.first - before.first) / FRAME_SYMBOLS, before.confirmed
    if message != after.confirmed:
        frames, message = math.floor(frames) - 1, NO_MESSAGE
    return ((before.first + n * FRAME_SYMBOLS, message) for n in range(1, round(frames)))


class Judge:
    """Fills `errors` (position and kind) for one receiver, in the order of time."""

    def __init__(self) -> None:
        self.errors: list[tuple[float, int]] = []
        self._sent: deque[SentFrame] = deque()
        self._readings: deque[Reading] = deque()
        # The message that the receiver last held, and the frames since then that no run holds.
        self._held = NO_MESSAGE
        self._missed: list[float] = []

    def process(self, sent: list[SentFrame], readings: list[Reading], symbols: float) -> None:
        """`symbols` is how many have been read: infinite at the end of the recording."""
        self._sent += sent
        self._readings += readings
        while self._sent:
            frame = self._sent[0]
            self._forget_before(frame.first - FRAME_SYMBOLS // 2)
            if not self._readings and symbols < frame.first + UNDECIDED_SYMBOLS:
                break
            matches = self._readings and self._readings[0].first < frame.first + FRAME_SYMBOLS // 2
            self._judge(self._sent.popleft(), self._readings.popleft() if matches else None)
        self._forget_before(symbols - KEPT_SYMBOLS)
        if math.isinf(symbols):
            self._list_missed()

    def _forget_before(self, symbol: float) -> None:
        while self._readings and self._readings[0].first < symbol:
            self._readings.popleft()

    def _judge(self, frame: SentFrame, reading: Reading | None) -> None:
        if frame.after_break:
            self._list_missed()
        if not reading:
            self._missed.append(frame.start)
            if len(self._missed) == _SYNC_LOSS_FRAMES and self._held != NO_MESSAGE:
                self.errors.append((self._missed[0], SYNC_LOSS))
                self._held = NO_MESSAGE
            if self._held == NO_MESSAGE:
                self._list_missed()
            return
        if reading.opens_run and reading.confirmed == self._held:
            self.errors.append((self._missed[0] if self._missed else frame.start, SYNC_LOSS))
        self._list_missed()
        self._held = reading.confirmed
        if reading.read == NO_MESSAGE:
            self.errors.append((frame.start, LOST_FRAME))
        elif reading.read != reading.confirmed or frame.message not in (reading.read, NO_MESSAGE):
            self.errors.append((frame.start, WRONG_FRAME))

    def _list_missed(self) -> None:
        self.errors += [(start, LOST_FRAME) for start in self._missed]
        self._missed, self._held = [], NO_MESSAGE
