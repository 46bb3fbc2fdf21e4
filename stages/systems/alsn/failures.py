"""Finds the failures of one receiver's cab signal, and the errors behind each.

A failure is a stretch in which the receiver's aspect differs from the reference's and from the code
that is due, if at some judged moment of it the reference shows that aspect neither a little earlier
nor a little later. It is an outage instead if the track was at fault throughout, and the errors
that the fault does not account for were too few to put an aspect out.
"""

from collections import deque

import numpy as np
from numpy.typing import NDArray

from cabsig.configs.systems.alsn import GREEN, NONE, RED_YELLOW, DecoderTimings
from cabsig.stages.events import FOREVER_US, WHITE, microseconds
from cabsig.stages.systems.alsn.decoder import DAMAGED_GROUPS, Change
from cabsig.stages.systems.alsn.events import CAUSES, DANGEROUS_INDICES, KINDS
from cabsig.stages.systems.alsn.expectation import FAULT_REACH_US, Expected
from cabsig.stages.systems.alsn.outages import Outage, likeliest_fault
from cabsig.stages.systems.alsn.tables import MOST_IN_PATTERN, ROW_TYPES, pattern_of
from cabsig.stages.systems.alsn.track_history import JOINT, TrackHistory

_UNKNOWN = CAUSES.index("unknown")
# A cause that fewer of the errors have than one in this many is not the failure's.
_ERRORS_PER_CAUSE = 4
# Errors closer than this to each other, or to a fault, belong to the same group of pulses.
_SAME_GROUP_US = microseconds(0.7)
_NO_ERRORS = np.empty(0, ROW_TYPES["errors"])


class _Failure:
    def __init__(self, start_us: int, shown: list[int], expected: Expected) -> None:
        self.start_us, self.end_us = start_us, FOREVER_US
        self.shown, self.follows_doubt = shown, expected.follows_doubt
        self.code = RED_YELLOW if expected.is_protective else expected.code
        self.dangerous = False
        # What of the track's may have brought it about; None once it is sure to be the receiver's.
        self.fault: str | None = None
        # When the receiver last damaged groups unaided, and whether it ever added a pulse so.
        self.damaged_us: deque[int] = deque(maxlen=DAMAGED_GROUPS)
        self.added_pulse = False
        self._kinds = [0] * len(KINDS)
        # For each cause: the errors before the start, all of them, and the first one's evidence.
        self._causes: dict[int, tuple[int, int, int, float]] = {}

    def show(self, aspect: int) -> None:
        if aspect != self.shown[-1]:
            # A pattern that is too long keeps its beginning and its last aspect.
            del self.shown[MOST_IN_PATTERN - 1 :]
            self.shown += [aspect] * (aspect != self.shown[-1])

    def blame(self, errors: NDArray[np.void]) -> None:
        for kind, time_us, _, cause, *evidence in errors.tolist():
            self._kinds[kind] += 1
            early, count, name, value = self._causes.get(cause, (0, 0, *evidence))
            self._causes[cause] = early + (time_us <= self.start_us), count + 1, name, value

    @property
    def counts(self) -> bool:
        """Not if all that could have caused it lies where the reference is uncertain."""
        return bool(self._causes) or not self.follows_doubt

    def row(self) -> tuple[object, ...]:
        # The errors that brought it about count before those that only prolonged it.
        vote = 0 if any(early for early, *_ in self._causes.values()) else 1
        votes = {cause: tally[vote] for cause, tally in self._causes.items()}
        cause = max(votes, key=lambda c: (c != _UNKNOWN, votes[c]), default=_UNKNOWN)
        is_known = cause != _UNKNOWN and _ERRORS_PER_CAUSE * votes[cause] >= sum(votes.values())
        why = (cause, *self._causes[cause][2:]) if is_known else (_UNKNOWN, -1, np.nan)
        span = self.start_us, self.end_us
        return *span, pattern_of(self.shown), self.dangerous, *why, self.code, *self._kinds


class FailureFinder:
    """Aspects are compared up to `until_us`. A failure's row waits for its errors."""

    def __init__(self, receiver: str, timings: DecoderTimings, history: TrackHistory) -> None:
        self._receiver, self._history = receiver, history
        self._lead_us = timings.lead_us
        self._delay_us = microseconds(timings.tolerated_delay_s)
        # How long a wrong aspect can outlast the fault that caused it.
        self._aftermath_us = max(timings.lead_us, timings.recovery_us) + self._delay_us
        self._expected: deque[Expected] = deque()
        self._changes: deque[Change] = deque()
        # The aspect before the one shown, if there was any, and the one shown.
        self._shown = [WHITE]
        # Since when the aspect shown has differed from the reference's, in judged time.
        self._differs_from_us = 0
        self._open: _Failure | None = None
        self._unfinished: deque[_Failure] = deque()
        self._errors = _NO_ERRORS
        self._outages: list[Outage] = []
        # Set for a receiver that decides codes, whose lapses stand in for errors.
        self.takes_lapses = False
        self.until_us = 0

    @property
    def outages_from_us(self) -> int:
        """No outage yet to come starts before this."""
        return next((each.start_us for each in self._unfinished if each.fault), self._wrong_from_us)

    @property
    def history_from_us(self) -> int:
        """How far back the track's history is still needed."""
        return self.outages_from_us - self._aftermath_us - FAULT_REACH_US

    def compare(
        self, expected: list[Expected], changes: list[Change], until_us: int, judged_from_us: int
    ) -> list[tuple[int, int]]:
        """Takes the receiver's changes before `until_us`. Returns (start, end) of each failure
        that this has found or prolonged."""
        self._expected += expected
        self._changes += changes
        touched = {}
        while self._expected and self.until_us < until_us:
            while self._changes and self._changes[0][0] <= self.until_us:
                self._shown = [self._shown[-1], self._changes.popleft()[1]]
                self._differs_from_us = self.until_us
            end_us = min(until_us, self._changes[0][0]) if self._changes else until_us
            if not self._open and self._pass_agreement(end_us):
                continue
            now = self._expected[0]
            end_us = min(now.end_us, end_us)
            is_listening = self.until_us >= judged_from_us
            end_us = end_us if is_listening else min(end_us, judged_from_us)
            self._step(now, end_us, is_listening and now.is_judged)
            if self._open:
                touched[self._open.start_us] = end_us
            self.until_us = end_us
            if end_us == now.end_us:
                self._expected.popleft()
        return list(touched.items())

    def explain(self, errors: NDArray[np.void], until_us: int) -> NDArray[np.void] | None:
        """Takes the rows of `errors` before `until_us`. Returns the rows of `failures` ready."""
        if len(errors):
            self._errors = np.concatenate((self._errors, errors), dtype=errors.dtype)
        if until_us >= FOREVER_US and self._open:
            self._open.end_us = self.until_us
        rows = []
        while self._unfinished:
            failure = self._unfinished[0]
            self._take_errors(failure.start_us - self._lead_us)
            its_errors = self._take_errors(min(failure.end_us, self.until_us))
            failure.blame(its_errors)
            self._weigh(failure, its_errors)
            if failure.end_us > until_us or failure.end_us == FOREVER_US:
                break
            if not self._unfinished.popleft().counts:
                continue
            if failure.fault and not (failure.dangerous and failure.added_pulse):
                span, pattern = (failure.start_us, failure.end_us), pattern_of(failure.shown)
                self._outages.append(Outage(*span, pattern, failure.fault, self._receiver))
            else:
                rows.append(failure.row())
        if not self._unfinished:
            self._take_errors(self._wrong_from_us - self._lead_us)
        return np.array(rows, ROW_TYPES["failures"]) if rows else None

    def take_outages(self) -> list[Outage]:
        """The wrong aspects that have turned out to be the track's."""
        outages, self._outages = self._outages, []
        return outages

    @property
    def _wrong_from_us(self) -> int:
        """Where a failure that were found now would start."""
        return max(self._differs_from_us, self.until_us - 2 * self._delay_us)

    def _pass_agreement(self, before_us: int) -> bool:
        """Nearly all the time the aspect is the reference's, and there is nothing to look into."""
        expected, aspect, end_us = self._expected, self._shown[-1], None
        while expected and expected[0].aspect == aspect and expected[0].end_us <= before_us:
            end_us = expected.popleft().end_us
        if end_us is None and expected[0].aspect == aspect:
            end_us = before_us
        if end_us is not None:
            self.until_us = self._differs_from_us = end_us
        return end_us is not None

    def _step(self, expected: Expected, end_us: int, is_judged: bool) -> None:
        aspect = self._shown[-1]
        is_right = aspect == expected.aspect or NONE < aspect == expected.code <= GREEN
        if self._open:
            self._open.show(aspect)
            if is_right:
                self._open.end_us, self._open = self.until_us, None
        if is_right or not is_judged:
            self._differs_from_us = end_us
        elif aspect not in expected.tolerated:
            self._open = self._open or self._begin(expected)
            permitted = max(_permission(expected.aspect), _permission(expected.code))
            self._open.dangerous |= _permission(aspect) > permitted
        span = self.until_us, end_us, self._aftermath_us
        if self._open and self._open.fault and not self._history.covers(*span):
            self._open.fault = None

    def _begin(self, expected: Expected) -> _Failure:
        failure = _Failure(self._wrong_from_us, list(self._shown), expected)
        kinds = self._history.kinds_in(failure.start_us - self._lead_us, self.until_us)
        failure.fault = likeliest_fault(kinds) or (JOINT if JOINT in kinds else None)
        self._unfinished.append(failure)
        return failure

    def _weigh(self, failure: _Failure, errors: NDArray[np.void]) -> None:
        """Takes a failure off the track's account if the receiver's own errors suffice for it."""
        if not failure.fault:
            return
        reach_us = FAULT_REACH_US if self.takes_lapses else _SAME_GROUP_US
        damaged_us = failure.damaged_us
        for kind, time_us, *_ in errors.tolist():
            span = time_us - reach_us, time_us + reach_us
            if self._history.explains(None if self.takes_lapses else kind, *span):
                continue
            failure.added_pulse |= kind in DANGEROUS_INDICES
            if not damaged_us or time_us - damaged_us[-1] > _SAME_GROUP_US:
                damaged_us.append(time_us)
            is_enough = (
                len(damaged_us) == DAMAGED_GROUPS and time_us - damaged_us[0] < self._lead_us
            )
            # A joint is no fault: it excuses only a receiver that made no error.
            if is_enough or failure.fault == JOINT:
                failure.fault = None
                return

    def _take_errors(self, before_us: int) -> NDArray[np.void]:
        if not len(self._errors):
            return _NO_ERRORS
        count = self._errors["time_us"].searchsorted(before_us)
        taken, self._errors = self._errors[:count], self._errors[count:]
        return taken


def _permission(aspect_or_code: int) -> int:
    """White and red both say that there is no code."""
    return aspect_or_code if aspect_or_code <= GREEN else 0
