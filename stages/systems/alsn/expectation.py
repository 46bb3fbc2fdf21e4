"""What a faultless receiver would show at each moment, and the outages of the track.

Both come from the reference's decoder. Its aspect is not trusted in an uncertain stretch, nor
after one until it has had the time to recover, unless it agrees with the code that is sent.
"""

from bisect import bisect_left, bisect_right
from operator import itemgetter
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from cabsig.configs.systems.alsn import NONE, UNCERTAIN, DecoderTimings
from cabsig.stages.events import FOREVER_US, RED, WHITE, microseconds
from cabsig.stages.systems.alsn.decoder import Change
from cabsig.stages.systems.alsn.events import CAUSES
from cabsig.stages.systems.alsn.sent import Stretch
from cabsig.stages.systems.alsn.tables import ROW_TYPES, pattern_of

_DARK = (WHITE, RED)
# No joint is dead for this long.
_LOSS_US = microseconds(3.0)
_time = itemgetter(0)


class Expected(NamedTuple):
    """Holds until `end_us`, from the end of the one before."""

    end_us: int
    aspect: int
    # What the reference shows a little earlier or later.
    tolerated: frozenset[int]
    code: int
    is_judged: bool
    # Whether some of what led up to this moment was uncertain.
    follows_doubt: bool


class _Code(NamedTuple):
    start_us: int
    code: int
    # Of everything before `start_us`.
    silent_us: int
    doubt_ended_us: int


class Expectation:
    """Lags the reference by the tolerated delay."""

    def __init__(self, timings: DecoderTimings) -> None:
        self._delay_us = microseconds(timings.tolerated_delay_s)
        self._lead_us, self._recovery_us = timings.lead_us, timings.recovery_us
        self._changes: list[Change] = [(-FOREVER_US, WHITE)]
        self._codes = [_Code(0, NONE, 0, -FOREVER_US)]
        # The start of the outage under way, its aspects so far, and its cause.
        self._outage: tuple[int, list[int], str] | None = None
        self._outages: list[tuple[int, int, bytes, int]] = []
        # A dark aspect that an uncertain stretch may have lit could as well be the other one.
        self._dark_is_doubted = False
        self._until_us = 0

    def process(
        self, stretches: list[Stretch], changes: list[Change], until_us: int, is_last: bool
    ) -> list[Expected]:
        """The reference's stretches and changes of aspect, both complete up to `until_us`."""
        for stretch in stretches:
            last = self._codes[-1]
            if stretch.code != last.code:
                doubt_ended_us = stretch.start_us if last.code == UNCERTAIN else last.doubt_ended_us
                silent_us = self._silent_us(stretch.start_us)
                self._codes.append(_Code(stretch.start_us, stretch.code, silent_us, doubt_ended_us))
        self._changes += changes
        end_us = until_us if is_last else until_us - self._delay_us
        expected = []
        for time_us in self._turning_points(end_us):
            expected.append(self._expect(self._until_us, time_us))
            self._until_us = time_us
        if is_last:
            self._end_outage(end_us)
        for events in (self._changes, self._codes):
            keep_from_us = self._until_us - max(self._lead_us, self._delay_us)
            del events[: max(0, bisect_left(events, keep_from_us, key=_time) - 1)]
        return expected

    def take_outages(self) -> NDArray[np.void]:
        """The rows of `outages` that have ended."""
        outages, self._outages = self._outages, []
        return np.array(outages, ROW_TYPES["outages"])

    def _turning_points(self, end_us: int) -> list[int]:
        times_us = {end_us}
        for time_us, _ in self._changes:
            times_us.update((time_us - self._delay_us, time_us, time_us + self._delay_us))
        for start_us, _, _, ended_us in self._codes:
            times_us.update((start_us, ended_us + self._lead_us, ended_us + self._recovery_us))
        return sorted(time_us for time_us in times_us if self._until_us < time_us <= end_us)

    def _expect(self, time_us: int, end_us: int) -> Expected:
        changes = self._changes
        first, now, last = (
            bisect_right(changes, time_us + shift_us, key=_time) - 1
            for shift_us in (-self._delay_us, 0, self._delay_us)
        )
        changed_us, aspect = changes[now]
        sent = self._code_at(time_us)
        since_doubt_us = 0 if sent.code == UNCERTAIN else time_us - sent.doubt_ended_us
        follows_doubt = since_doubt_us < self._lead_us
        if changed_us == time_us:
            self._end_outage(time_us, aspect)
            self._dark_is_doubted = follows_doubt
            if aspect in _DARK:
                self._begin_outage(time_us, [changes[now - 1][1], aspect], follows_doubt)
        elif sent.code == UNCERTAIN:
            self._dark_is_doubted = True
        tolerated = {shown for _, shown in changes[first : last + 1]}
        if aspect in _DARK and self._dark_is_doubted:
            tolerated.update(_DARK)
        agrees = aspect == sent.code or (aspect in _DARK and sent.code == NONE)
        is_judged = sent.code != UNCERTAIN and (agrees or since_doubt_us >= self._recovery_us)
        return Expected(end_us, aspect, frozenset(tolerated), sent.code, is_judged, follows_doubt)

    def _code_at(self, time_us: int) -> _Code:
        return self._codes[max(0, bisect_right(self._codes, time_us, key=_time) - 1)]

    def _silent_us(self, before_us: int) -> int:
        sent = self._code_at(before_us)
        return sent.silent_us + (max(0, before_us - sent.start_us) if sent.code == NONE else 0)

    def _begin_outage(self, time_us: int, shown: list[int], follows_doubt: bool) -> None:
        silent_us = self._silent_us(time_us + self._delay_us)
        silent_us -= self._silent_us(time_us - self._lead_us)
        if silent_us >= _LOSS_US:
            self._outage = time_us, shown, "weak-signal"
        elif not follows_doubt:
            self._outage = time_us, shown, "joint" if silent_us else "unknown"

    def _end_outage(self, time_us: int, *after: int) -> None:
        if self._outage:
            start_us, shown, cause = self._outage
            pattern = pattern_of([*shown, *after])
            self._outages.append((start_us, time_us, pattern, CAUSES.index(cause)))
        self._outage = None
