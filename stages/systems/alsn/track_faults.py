"""Finds the faults of the track: the rows of `track_faults`.

The reference reports those of single pulses, and another track's code. The rest are measurements
that stay outside their limits for long enough not to be a fade or an error of measuring.
"""

import math
from collections import deque
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from cabsig.configs.systems.alsn import NONE, UNCERTAIN, AlsnConfig
from cabsig.stages.events import FOREVER_US, US_PER_S, microseconds
from cabsig.stages.systems.alsn.events import FAULT_EVIDENCE, FAULTS
from cabsig.stages.systems.alsn.sent import Fault, Sent, Stretch
from cabsig.stages.systems.alsn.tables import ROW_TYPES
from cabsig.stages.systems.alsn.track_history import JOINT, TrackHistory
from cabsig.stages.systems.alsn.track_limits import Limits
from cabsig.stages.systems.alsn.tuner import Tuning

# How long a measurement must be outside its limit. A fade can last some seconds.
_SURE_US = {
    "timing": microseconds(8),
    "carrier-offset": microseconds(12),
    "low-level": microseconds(20),
    "high-level": microseconds(3),
    "foreign-code": microseconds(3),
}
# A code that is too weak at a joint, and has not grown to the weakest sound one in this time, is
# no fade. A circuit that ends sooner must have lasted half as long.
_WEAK_ENTRY_US = microseconds(5)
# A fault is over when it has not been seen for this long.
_PAUSE_US = microseconds(8)
# A longer fault gets a new row, so that a live run tells of it.
_LONGEST_ROW_US = microseconds(120)


class Row(NamedTuple):
    """Of `track_faults`, in words."""

    start_us: int
    end_us: int
    kind: str
    evidence: str
    value: float


class _Lasting:
    """A measurement that is outside its limit. It becomes a row once it is sure."""

    def __init__(self, start_us: int, is_entry: bool) -> None:
        self.start_us = self.end_us = self.told_us = start_us
        self.is_sure, self.is_entry = False, is_entry
        self.seen_us = 0
        # For each evidence: the time it was seen for, and its values weighted by that.
        self._totals: dict[str, tuple[int, float]] = {}
        self._values: list[float] = []

    def add(self, start_us: int, end_us: int, evidence: str, value: float) -> None:
        time_us, total = self._totals.get(evidence, (0, 0.0))
        self._totals[evidence] = time_us + end_us - start_us, total + value * (end_us - start_us)
        self._values.append(value)
        self.seen_us += end_us - start_us
        self.end_us = max(self.end_us, end_us)

    def row(self, kind: str) -> Row:
        evidence, (time_us, total) = max(self._totals.items(), key=lambda item: item[1][0])
        worst = {"low-level": min, "high-level": max}.get(kind)
        value = worst(self._values) if worst else total / max(time_us, 1)
        return Row(self.start_us, self.end_us, kind, evidence, value)


class FaultFinder:
    """Levels are relative to the weakest code, so a stretch waits until that is known."""

    def __init__(self, config: AlsnConfig, history: TrackHistory) -> None:
        self._limits, self._history = Limits(config), history
        self._short = _ShortSections(microseconds(config.decoder.light_after_s))
        self._stretches: deque[Stretch] = deque()
        self._faults: deque[Fault] = deque()
        self._tunings = deque([Tuning(0, math.nan, math.nan)])
        self._open: dict[str, _Lasting] = {}
        self._found: list[Row] = []
        self._starts_us: list[int] = []
        self._until_us = 0

    def hold(self, sent: Sent) -> None:
        self._stretches += sent.stretches
        self._faults += sent.faults

    def take(self, tunings: list[Tuning], tuned_us: int) -> tuple[NDArray[np.void], list[int]]:
        """Given the tunings before `tuned_us`: the rows that have ended, in order, and the start
        of each fault that has become sure."""
        self._tunings += tunings
        while self._stretches and (end_us := self._stretches[0].end_us) <= tuned_us:
            while len(self._tunings) > 1 and self._tunings[1].start_us < end_us:
                self._tunings.popleft()
            self._examine(self._stretches.popleft(), self._tunings[0].level)
        if tuned_us >= FOREVER_US:
            self._close(*self._open)
            self._until_us = self._short.since_us = FOREVER_US
        known_us = min(self._until_us, self._short.since_us)
        self._history.until_us = min([known_us, *(each.told_us for each in self._open.values())])
        begun_us = min([known_us, *(each.start_us for each in self._open.values())])
        rows = [
            (*row[:2], FAULTS.index(row.kind), FAULT_EVIDENCE.index(row.evidence), row.value)
            for row in sorted(self._found)
            if row.start_us < begun_us
        ]
        self._found = [row for row in self._found if row.start_us >= begun_us]
        starts_us, self._starts_us = self._starts_us, []
        return np.array(rows, ROW_TYPES["track_faults"]), starts_us

    def _examine(self, stretch: Stretch, weakest: float) -> None:
        start_us, end_us = stretch.start_us, stretch.end_us
        if stretch.joint_us is not None:
            self._history.add(start_us, start_us, JOINT)
            if (low := self._open.get("low-level")) and low.is_entry:
                low.is_sure |= 2 * low.seen_us >= _WEAK_ENTRY_US
            self._close("low-level", "high-level", *(() if stretch.continues else self._open))
        while self._faults and (fault := self._faults[0]).start_us < end_us:
            row = Row(fault.start_us, fault.end_us, fault.kind, fault.evidence, fault.value)
            if self._faults.popleft().kind in _SURE_US:
                self._see(row)
            else:
                self._add(row._replace(kind="timing") if row.kind == "mistimed-pulse" else row)
        if stretch.has_code:
            self._check_levels(stretch, weakest)
            self._check_timing(stretch)
        if short := self._short.add(stretch):
            self._add(short)
        for kind, lasting in list(self._open.items()):
            self._tell(kind, lasting)
            if end_us - lasting.end_us > _PAUSE_US or end_us - lasting.start_us > _LONGEST_ROW_US:
                self._close(kind)
        self._until_us = end_us

    def _check_timing(self, stretch: Stretch) -> None:
        if stretch.timing_s:
            measured = stretch.timing_s, stretch.carrier_hz or 0, stretch.carrier_offset_hz or 0
            seen = None
            for kind, _, evidence, value in self._limits.breaches(*measured):
                if kind != seen:
                    self._see(Row(stretch.start_us, stretch.end_us, kind, evidence, value))
                seen = kind

    def _check_levels(self, stretch: Stretch, weakest: float) -> None:
        if not (stretch.start_level and stretch.end_level and weakest > 0):
            return
        first, last = stretch.start_level / weakest, stretch.end_level / weakest
        lowest, highest = self._limits.levels
        if lowest <= first <= highest and lowest <= last <= highest and not self._open:
            return
        if max(first, last) > highest > 0:
            span = _span_under(stretch, 1 / first, 1 / last, 1 / highest)
            self._see(Row(*span, "high-level", "relative_level", max(first, last)))
        if min(first, last) < lowest:
            is_entry = first < lowest and (stretch.joint_us is not None or not stretch.start_us)
            span = _span_under(stretch, first, last, lowest)
            self._see(Row(*span, "low-level", "relative_level", min(first, last)), is_entry)
        if (low := self._open.get("low-level")) and low.is_entry and not low.is_sure:
            sound = max(1, lowest)
            weak_until_us = _span_under(stretch, first, last, sound)[1] if first < sound else 0
            low.is_sure = weak_until_us - low.start_us >= _WEAK_ENTRY_US
            low.is_entry = weak_until_us == stretch.end_us

    def _see(self, row: Row, is_entry: bool = False) -> None:
        if row.kind not in self._open:
            self._open[row.kind] = _Lasting(row.start_us, is_entry)
        lasting = self._open[row.kind]
        lasting.add(row.start_us, row.end_us, row.evidence, row.value)
        lasting.is_sure |= lasting.seen_us >= _SURE_US[row.kind]

    def _add(self, row: Row) -> None:
        self._found.append(row)
        self._starts_us.append(row.start_us)
        self._history.add(row.start_us, row.end_us, row.kind)

    def _tell(self, kind: str, lasting: _Lasting) -> None:
        if lasting.is_sure and lasting.told_us < lasting.end_us:
            self._starts_us += [lasting.start_us] * (lasting.told_us == lasting.start_us)
            self._history.add(lasting.told_us, lasting.end_us, kind)
            lasting.told_us = lasting.end_us

    def _close(self, *kinds: str) -> None:
        for kind in kinds:
            if (lasting := self._open.pop(kind, None)) and lasting.is_sure:
                self._tell(kind, lasting)
                self._found.append(lasting.row(kind))


class _ShortSections:
    """A circuit with a code of its own, passed in less time than that code takes to light."""

    def __init__(self, light_after_us: int) -> None:
        self._light_after_us = light_after_us
        self._code = NONE
        self._coded_until_us = 0
        # The start of the circuit that may yet turn out to be one.
        self.since_us = FOREVER_US

    def add(self, stretch: Stretch) -> Row | None:
        """The row, once the circuit after it has begun."""
        found, since_us = None, self.since_us
        if stretch.has_code and stretch.code != self._code:
            is_entry = stretch.joint_us is not None
            if is_entry and since_us < FOREVER_US:
                length_s = (self._coded_until_us - since_us) / US_PER_S
                found = Row(since_us, self._coded_until_us, "short-section", "length_s", length_s)
            self.since_us = stretch.start_us if is_entry and self._code != NONE else FOREVER_US
        if stretch.has_code:
            self._code, self._coded_until_us = stretch.code, stretch.end_us
        if stretch.code == UNCERTAIN:
            self._code, self.since_us = NONE, FOREVER_US
        if stretch.end_us - self.since_us >= self._light_after_us:
            self.since_us = FOREVER_US
        return found


def _span_under(stretch: Stretch, first: float, last: float, limit: float) -> tuple[int, int]:
    """Where a level that goes from `first` to `last` is under the limit, as one of them is."""
    if max(first, last) <= limit:
        return stretch.start_us, stretch.end_us
    share = math.log(limit / first) / math.log(last / first)
    crossed_us = stretch.start_us + round(share * (stretch.end_us - stretch.start_us))
    return (stretch.start_us, crossed_us) if first < last else (crossed_us, stretch.end_us)
