"""Flags the sections whose measurements lie outside the limits."""

import math
from collections import deque

import numpy as np
from numpy.typing import NDArray

from cabsig.configs.systems.alsn import AlsnConfig
from cabsig.stages.events import microseconds
from cabsig.stages.systems.alsn.events import FLAGS
from cabsig.stages.systems.alsn.tables import ROW_TYPES
from cabsig.stages.systems.alsn.tuner import Tuning

# A shorter section has too few cycles to be measured well.
_SHORTEST_US = microseconds(8)


class Flagger:
    """Levels are relative to the weakest code, so a section waits until that is known."""

    def __init__(self, config: AlsnConfig) -> None:
        self._limits = config.limits
        self._tolerances_hz = dict(config.limits.carrier_tolerance_hz)
        self._transmitters = [sender.timings_s() for sender in config.transmitters.values()]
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
        limits, timing_s = self._limits, timing_s[: 2 * int(code)]
        is_known = sender < len(self._transmitters)
        nominal_s = sum(self._transmitters[int(sender)][int(code)] if is_known else timing_s)
        raised = {
            "low-level": min(entry, leaving) < limits.lowest_level * weakest,
            "high-level": max(entry, leaving) > limits.highest_level * weakest,
            "carrier-offset": abs(offset_hz) > self._tolerances_hz.get(carrier_hz, math.inf),
            "short-pulse": min(timing_s[::2]) < limits.shortest_pulse_s,
            "short-gap": min(timing_s[1::2]) < limits.shortest_gap_s,
            "long-gap": max(timing_s[1:-1:2], default=0) > limits.longest_inner_gap_s,
            "cycle": abs(sum(timing_s) / nominal_s - 1) > limits.cycle_tolerance,
        }
        return sum(raised[flag] << bit for bit, flag in enumerate(FLAGS))
