"""What a faultless receiver would show at each moment, and where even that is wrong.

Both come from the reference's decoder. Its aspect is not trusted in an uncertain stretch, nor
after one until it has had the time to recover, unless it agrees with the code that is due.
"""

from bisect import bisect_left, bisect_right
from collections.abc import Iterator
from operator import itemgetter
from typing import NamedTuple

from cabsig.configs.systems.alsn import NONE, UNCERTAIN, DecoderTimings
from cabsig.stages.events import FOREVER_US, RED, WHITE, microseconds
from cabsig.stages.systems.alsn.decoder import Change
from cabsig.stages.systems.alsn.outages import Outage, likeliest_fault
from cabsig.stages.systems.alsn.sent import Stretch
from cabsig.stages.systems.alsn.tables import MOST_IN_PATTERN, pattern_of
from cabsig.stages.systems.alsn.track_history import JOINT, TrackHistory

_DARK = (WHITE, RED)
# No joint is dead for this long.
_LOSS_US = microseconds(3.0)
# The track's faults must be known this far past a moment, for a decision that had them in view.
FAULT_REACH_US = microseconds(2.4)
# These leave the pulses as they are, so they do nothing to the reference's decoder.
_OF_WAVEFORM = {"low-level", "high-level", "carrier-offset"}
_time = itemgetter(0)


class Expected(NamedTuple):
    """Holds until `end_us`, from the end of the one before."""

    end_us: int
    aspect: int
    # What the reference shows a little earlier or later.
    tolerated: frozenset[int]
    # The code that is due. The protective code calls for no aspect, so it stands as NONE.
    code: int
    is_judged: bool
    # Whether some of what led up to this moment was uncertain.
    follows_doubt: bool
    is_protective: bool = False


class _Code(NamedTuple):
    start_us: int
    code: int
    is_protective: bool
    doubt_ended_us: int


class Expectation:
    """Has got as far as `until_us`, which lags the reference by the tolerated delay."""

    def __init__(self, timings: DecoderTimings, history: TrackHistory) -> None:
        self._timings, self._history = timings, history
        self._delay_us = microseconds(timings.tolerated_delay_s)
        self._lead_us, self._recovery_us = timings.lead_us, timings.recovery_us
        self._changes: list[Change] = [(-FOREVER_US, WHITE)]
        self._codes = [_Code(0, NONE, False, -FOREVER_US)]
        # The start of the outage under way, its aspects so far, and its cause.
        self._outage: tuple[int, list[int], str] | None = None
        self._outages: list[Outage] = []
        # A dark aspect that an uncertain stretch may have lit could as well be the other one.
        self._dark_is_doubted = False
        self.until_us = 0

    @property
    def outages_from_us(self) -> int:
        """No outage yet to come starts before this."""
        return self._outage[0] if self._outage else self.until_us

    def process(
        self, stretches: list[Stretch], changes: list[Change], until_us: int, is_last: bool
    ) -> list[Expected]:
        """The reference's stretches and changes of aspect, both complete up to `until_us`."""
        for stretch in stretches:
            self._add(stretch)
        self._changes += changes
        known_us = min(until_us - self._delay_us, self._history.until_us - FAULT_REACH_US)
        end_us = until_us if is_last else known_us
        expected = []
        for time_us in self._turning_points(end_us):
            expected.append(self._expect(self.until_us, time_us))
            self.until_us = time_us
        if is_last:
            self._end_outage(end_us)
        for events in (self._changes, self._codes):
            keep_from_us = self.until_us - max(self._lead_us, self._delay_us)
            del events[: max(0, bisect_left(events, keep_from_us, key=_time) - 1)]
        return expected

    def take_outages(self) -> list[Outage]:
        """Those that have ended."""
        outages, self._outages = self._outages, []
        return outages

    def _add(self, stretch: Stretch) -> None:
        last = self._codes[-1]
        is_protective = stretch.has_code and (
            self._timings.is_protective(stretch.timing_s)
            or (last.is_protective and stretch.continues and not stretch.timing_s)
        )
        code = NONE if is_protective else stretch.code
        if (code, is_protective) != (last.code, last.is_protective):
            doubt_ended_us = stretch.start_us if last.code == UNCERTAIN else last.doubt_ended_us
            self._codes.append(_Code(stretch.start_us, code, is_protective, doubt_ended_us))

    def _turning_points(self, end_us: int) -> list[int]:
        times_us = {end_us}
        last = bisect_right(self._changes, end_us + self._delay_us, key=_time)
        for time_us, _ in self._changes[:last]:
            times_us.update((time_us - self._delay_us, time_us, time_us + self._delay_us))
        last = bisect_right(self._codes, end_us, key=_time)
        for start_us, code, _, ended_us in self._codes[:last]:
            times_us.update((start_us, ended_us + self._lead_us, ended_us + self._recovery_us))
            if code not in (NONE, UNCERTAIN):
                times_us.add(start_us + self._recovery_us)
        times_us.update(end + self._lead_us for end, _ in self._unlit(1, last))
        return sorted(time_us for time_us in times_us if self.until_us < time_us <= end_us)

    def _expect(self, time_us: int, end_us: int) -> Expected:
        changes = self._changes
        first = bisect_right(changes, time_us - self._delay_us, key=_time) - 1
        now = bisect_right(changes, time_us, first, key=_time) - 1
        last = bisect_right(changes, time_us + self._delay_us, now, key=_time) - 1
        changed_us, aspect = changes[now]
        start_us, code, is_protective, doubt_ended_us = self._codes[self._index_at(time_us)]
        since_doubt_us = 0 if code == UNCERTAIN else time_us - doubt_ended_us
        follows_doubt = since_doubt_us < self._lead_us
        calls_for_aspect = code not in (NONE, UNCERTAIN)
        if changed_us == time_us:
            self._dark_is_doubted = follows_doubt
            self._change(time_us, changes[now - 1][1], aspect, follows_doubt)
        elif code == UNCERTAIN:
            self._dark_is_doubted = True
        if is_protective or (calls_for_aspect and aspect == code):
            self._end_outage(time_us)
        elif calls_for_aspect and not self._outage and time_us == start_us + self._recovery_us:
            # The aspect has not changed, although it should have.
            fault = likeliest_fault(self._history.kinds_in(start_us, time_us) - _OF_WAVEFORM)
            self._outage = (time_us, [aspect], fault) if fault else None
        tolerated = {shown for _, shown in changes[first : last + 1]}
        if (aspect in _DARK and self._dark_is_doubted) or (self._outage and calls_for_aspect):
            tolerated.update(_DARK)
        # A receiver that kept an aspect which the reference had lost holds it on for a while.
        since, due = self._index_at(time_us - self._lead_us), self._index_at(time_us)
        tolerated.update(unlit for _, unlit in self._unlit(since + 1, due + 1))
        agrees = aspect == code or (aspect in _DARK and code == NONE)
        is_judged = code != UNCERTAIN and (agrees or since_doubt_us >= self._recovery_us)
        return Expected(
            end_us, aspect, frozenset(tolerated), code, is_judged, follows_doubt, is_protective
        )

    def _unlit(self, first: int, end: int) -> Iterator[tuple[int, int]]:
        """When each code ended that gave way to one of these with the reference dark, and which."""
        for k in range(first, end):
            ended_us, code = self._codes[k].start_us, self._codes[k - 1].code
            aspect = self._changes[max(0, bisect_right(self._changes, ended_us, key=_time) - 1)][1]
            if aspect in _DARK and code not in (NONE, UNCERTAIN):
                yield ended_us, code

    def _index_at(self, time_us: int) -> int:
        return max(0, bisect_right(self._codes, time_us, key=_time) - 1)

    def _change(self, time_us: int, before: int, aspect: int, follows_doubt: bool) -> None:
        from_us = time_us - self._lead_us
        lead = self._codes[self._index_at(from_us) : self._index_at(time_us) + 1]
        is_right = aspect not in _DARK and any(due.code in (aspect, UNCERTAIN) for due in lead)
        if self._outage:
            shown = self._outage[1]
            del shown[MOST_IN_PATTERN - 1 :]
            shown += [aspect] * (aspect != shown[-1])
            if is_right:
                self._end_outage(time_us)
        elif not is_right and not (aspect in _DARK and any(due.is_protective for due in lead)):
            cause = self._cause(from_us, time_us, follows_doubt)
            self._outage = (time_us, [before, aspect], cause) if cause else None

    def _cause(self, from_us: int, time_us: int, follows_doubt: bool) -> str | None:
        """None if an uncertain stretch may be all there is to it."""
        kinds = self._history.kinds_in(from_us, time_us)
        silent_us = self._longest_silence_us(from_us, time_us + self._delay_us)
        if silent_us >= _LOSS_US:
            return "foreign-code" if "foreign-code" in kinds else "weak-signal"
        if fault := likeliest_fault(kinds - _OF_WAVEFORM):
            return fault
        if follows_doubt:
            return None
        return JOINT if silent_us or JOINT in kinds else "unknown"

    def _longest_silence_us(self, from_us: int, to_us: int) -> int:
        codes = self._codes[self._index_at(from_us) : self._index_at(to_us) + 1]
        ends_us = [*(due.start_us for due in codes[1:]), to_us]
        return max(
            (end_us - max(due.start_us, from_us)) * (due.code == NONE and not due.is_protective)
            for due, end_us in zip(codes, ends_us, strict=True)
        )

    def _end_outage(self, time_us: int) -> None:
        if self._outage and self._outage[0] < time_us:
            start_us, shown, cause = self._outage
            self._outages.append(Outage(start_us, time_us, pattern_of(shown), cause))
        self._outage = None
