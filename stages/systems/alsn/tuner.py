"""Tunes the receivers: which carrier, and how strong the weakest code is.

Khokhrin (2025, ch. 4) scales each recording so that its weakest code is nominal. A train enters a
block at its weak end, so that is the lowest level at which a sound circuit was entered. One entered
far under the usual level is at fault, and does not count. The receivers run well behind the
reference, so that the level is known before they need it; later circuits can still change it.
Nothing else of the reference reaches a receiver.
"""

import bisect
from collections import defaultdict, deque
from itertools import accumulate
from typing import NamedTuple

from cabsig.stages.events import FOREVER_US, US_PER_S
from cabsig.stages.systems.alsn.sent import Stretch

LOOK_AHEAD_US = 1800 * US_PER_S
# The level in use is kept while the weakest code is between these multiples of it.
_KEPT_FROM, _KEPT_TO = 0.8, 1.5
# A circuit entered under this share of the usual level is not sound. Sound ones spread less.
_LEAST_SOUND = 0.6
# A circuit's vote on the usual level grows with its time, as a station's short ones are strong.
_FULL_VOTE_S = 30.0
# Where the cycle runs on and the level does not fall, interference may have imitated the joint.
_FALL, _VOTE_WITHOUT_FALL_S = 0.8, 3.0
# An entry is measured with an error, so the lowest of every this many is passed over.
_ENTRIES_PER_OUTLIER = 20
# So is one that lies under this share of all the others, if they are this many: it had faded.
_ALONE, _ENOUGH_OTHERS = 0.8, 5
_MOST_ENTRIES = 200
# A code that stays weak for this long is no fade.
_LASTING_US = 20 * US_PER_S


class Tuning(NamedTuple):
    """In force from `start_us` on."""

    start_us: int
    carrier_hz: float
    level: float


class Tuner:
    """Takes the reference's stretches; `tunings` is complete up to `until_us`."""

    def __init__(
        self, carrier_hz: float | None, level: float | None, look_ahead_us: int = LOOK_AHEAD_US
    ) -> None:
        self._given_hz, self._given_level, self._look_ahead_us = carrier_hz, level, look_ahead_us
        self._levels: defaultdict[float, WeakestLevel] = defaultdict(WeakestLevel)
        # Changes of carrier that the receivers have not reached.
        self._changes: deque[tuple[int, float]] = deque()
        self._latest_hz: float | None = None
        self._code_ended_us = 0
        self._in_use: Tuning | None = None
        self.tunings: deque[Tuning] = deque()
        self.until_us = 0
        if carrier_hz and level:
            self.tunings.append(Tuning(0, carrier_hz, level))
            self.until_us = FOREVER_US

    def add(self, stretch: Stretch) -> None:
        if stretch.carrier_hz:
            carrier_hz = self._given_hz or stretch.carrier_hz
            self._levels[carrier_hz].add(stretch)
            if carrier_hz != self._latest_hz:
                # As soon as the old code stops, so that the receivers settle before the new one.
                self._changes.append((self._code_ended_us, carrier_hz))
            self._latest_hz, self._code_ended_us = carrier_hz, stretch.end_us
        self._advance(stretch.end_us - self._look_ahead_us)

    def flush(self) -> None:
        self._advance(FOREVER_US)

    def _advance(self, until_us: int) -> None:
        if until_us <= self.until_us:
            return
        if self._in_use and not (self._changes and self._changes[0][0] <= self.until_us):
            level = self._level(self._in_use.carrier_hz)
            if not _KEPT_FROM <= level / self._in_use.level <= _KEPT_TO:
                self._tune(self.until_us, self._in_use.carrier_hz)
        while self._changes and self._changes[0][0] < until_us:
            start_us, carrier_hz = self._changes.popleft()
            self._tune(max(start_us, self.until_us), carrier_hz)
        self.until_us = until_us

    def _tune(self, start_us: int, carrier_hz: float) -> None:
        self._in_use = Tuning(start_us, carrier_hz, self._level(carrier_hz))
        self.tunings.append(self._in_use)

    def _level(self, carrier_hz: float) -> float:
        return self._given_level or self._levels[carrier_hz].value()


class WeakestLevel:
    """Of the sound circuits on one carrier, among the latest `most_entries` circuits."""

    def __init__(self, most_entries: int = _MOST_ENTRIES) -> None:
        self._entries: deque[float] = deque(maxlen=most_entries)
        # The same levels in rising order, each one's seconds of code, and the latest's place.
        self._levels: list[float] = []
        self._votes_s: list[float] = []
        self._latest = 0
        self._first = self._lasting = self._latest_level = self._full_vote_s = 0.0
        # The end and the highest level of each stretch in the last `_LASTING_US` of code.
        self._recent: deque[tuple[int, float]] = deque()
        self._coded_us = 0
        self._value: float | None = None

    def add(self, stretch: Stretch) -> None:
        duration_us = stretch.end_us - stretch.start_us
        if stretch.entry_level:
            self._enter(stretch.entry_level)
            is_rise = stretch.continues and stretch.entry_level > _FALL * self._latest_level
            self._full_vote_s = _VOTE_WITHOUT_FALL_S if is_rise else _FULL_VOTE_S
        self._latest_level = stretch.end_level or 0.0
        if self._entries:
            if (vote_s := self._votes_s[self._latest]) < self._full_vote_s:
                self._votes_s[self._latest] = min(
                    vote_s + duration_us / US_PER_S, self._full_vote_s
                )
                self._value = None
            return
        highest = max(stretch.start_level or 0, stretch.end_level or 0)
        self._first = self._first or stretch.start_level or highest
        self._coded_us += duration_us
        self._recent.append((self._coded_us, highest))
        while self._recent[0][0] <= self._coded_us - _LASTING_US:
            self._recent.popleft()
        if self._coded_us >= _LASTING_US:
            lasting = max(level for _, level in self._recent)
            self._lasting = min(self._lasting or lasting, lasting)

    def _enter(self, level: float) -> None:
        if len(self._entries) == self._entries.maxlen:
            oldest = bisect.bisect_left(self._levels, self._entries[0])
            del self._levels[oldest], self._votes_s[oldest]
        self._entries.append(level)
        self._latest = bisect.bisect_right(self._levels, level)
        self._levels.insert(self._latest, level)
        self._votes_s.insert(self._latest, 0.0)

    def value(self) -> float:
        # The recording may begin anywhere in its first circuit, so that has no vote.
        first = min(self._first, self._lasting or self._first)
        if not self._entries:
            return first
        if self._value is None:
            levels, sums = self._levels.copy(), list(accumulate(self._votes_s))
            usual = levels[bisect.bisect_left(sums, sums[-1] / 2)]
            bisect.insort(levels, first)
            sound = levels[bisect.bisect_left(levels, _LEAST_SOUND * usual) :]
            lowest, *others = sound[len(sound) // _ENTRIES_PER_OUTLIER :]
            is_alone = len(others) >= _ENOUGH_OTHERS and lowest < _ALONE * others[0]
            self._value = others[0] if is_alone else lowest
        return self._value
