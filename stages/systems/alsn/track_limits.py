"""Checks measurements against the limits, and flags the sections that lie outside them."""

import math
from collections import deque
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from cabsig.configs.systems.alsn import AlsnConfig
from cabsig.stages.events import microseconds
from cabsig.stages.systems.alsn.events import FLAGS
from cabsig.stages.systems.alsn.tables import ROW_TYPES
from cabsig.stages.systems.alsn.transmitters import Timing, Transmitters, cycle_of
from cabsig.stages.systems.alsn.tuner import Tuning

# A shorter section has too few cycles to be measured well.
_SHORTEST_US = microseconds(8)


class Breach(NamedTuple):
    """A measurement outside its limit: as a fault, as a section's flag, and what it measures."""

    kind: str
    flag: str
    evidence: str
    value: float


class Limits:
    """`levels` are the lowest and the highest, in multiples of the weakest code."""

    def __init__(self, config: AlsnConfig) -> None:
        self._limits, self._transmitters = config.limits, Transmitters(config)
        self._tolerances_hz = dict(config.limits.carrier_tolerance_hz)
        self._first_gap_s = config.limits.measured_first_gap_s
        self.levels = config.limits.lowest_level, config.limits.highest_level

    def breaches(self, timing_s: Timing, carrier_hz: float, offset_hz: float) -> list[Breach]:
        """The most telling first."""
        limits, found = self._limits, []
        if len(timing_s) > 2 and not self._first_gap_s[0] <= timing_s[1] <= self._first_gap_s[1]:
            flag = "short-gap" if timing_s[1] < self._first_gap_s[0] else "long-gap"
            found.append(Breach("timing", flag, "first_gap_s", timing_s[1]))
        if (gap_s := min(timing_s[1::2])) < limits.shortest_gap_s:
            found.append(Breach("timing", "short-gap", "gap_s", gap_s))
        if (gap_s := max(timing_s[1:-1:2], default=0)) > limits.longest_inner_gap_s:
            found.append(Breach("timing", "long-gap", "gap_s", gap_s))
        if (pulse_s := min(timing_s[::2])) < limits.shortest_pulse_s:
            found.append(Breach("timing", "short-pulse", "pulse_s", pulse_s))
        if self._transmitters.has_wrong_speed(timing_s, limits.cycle_tolerance):
            found.append(Breach("timing", "cycle", "cycle_s", cycle_of(timing_s)))
        if abs(offset_hz) > self._tolerances_hz.get(carrier_hz, math.inf):
            found.append(Breach("carrier-offset", "carrier-offset", "carrier_offset_hz", offset_hz))
        return found


class Flagger:
    """Levels are relative to the weakest code, so a section waits until that is known."""

    def __init__(self, config: AlsnConfig) -> None:
        self._limits = Limits(config)
        self._held: deque[tuple[float, ...]] = deque()
        self._tunings = deque([Tuning(0, math.nan, math.nan)])

    def hold(self, sections: NDArray[np.void]) -> None:
        self._held += sections.tolist()

    def take(self, tunings: list[Tuning], tuned_us: int) -> NDArray[np.void]:
        """The rows of `sections`, given the tunings before `tuned_us`."""
        self._tunings += tunings
        rows = []
        while self._held and (middle_us := sum(self._held[0][:2]) // 2) < tuned_us:
            while len(self._tunings) > 1 and self._tunings[1].start_us <= middle_us:
                self._tunings.popleft()
            section = self._held.popleft()[:-1]
            rows.append((*section, self._flags(section, self._tunings[0].level)))
        return np.array(rows, ROW_TYPES["sections"])

    def _flags(self, section: tuple[float, ...], weakest: float) -> int:
        start_us, end_us, code, sender, carrier_hz, offset_hz, entry, leaving, _, *timing_s = (
            section
        )
        if sender < 0 or end_us - start_us < _SHORTEST_US:
            return 0
        breaches = self._limits.breaches(tuple(timing_s[: 2 * int(code)]), carrier_hz, offset_hz)
        raised = {breach.flag for breach in breaches}
        lowest, highest = self._limits.levels
        if min(entry, leaving) < lowest * weakest:
            raised.add("low-level")
        if max(entry, leaving) > highest * weakest:
            raised.add("high-level")
        return sum(1 << FLAGS.index(flag) for flag in raised)
