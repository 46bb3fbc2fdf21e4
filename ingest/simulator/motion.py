"""The train's run over one track circuit: at a steady speed, or with one stop.

Braking and starting are even. After x seconds of a start that takes T, the train has covered
what it would cover at full speed in

    c(x) = x² / 2T  while x < T,   x − T / 2  after that.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from cabsig.ingest.simulator.waves import Times

_RAMP_S = 20.0  # Less where the circuit has no room for it.
_PROFILE = np.linspace(0, 1, 257)


class Motion(NamedTuple):
    """Times count from the entry."""

    running_s: float  # What the circuit would take without a stop.
    stop_at: float  # A share of its length.
    stand_s: float  # 0 is no stop.

    @property
    def total_s(self) -> float:
        """The time from the entry to the exit."""
        if not self.stand_s:
            return self.running_s
        return self.running_s + self.stand_s + sum(self._ramps_s) / 2

    def share(self, time_s: ArrayLike) -> Times:
        """How much of the circuit's length lies behind."""
        time_s = np.asarray(time_s, np.float64)
        if not self.stand_s:
            return np.asarray(time_s / self.running_s)
        (braking_s, starting_s), halt_s = self._ramps_s, self._halt_s
        ahead_s = _covered_s(halt_s - time_s, braking_s)
        behind_s = _covered_s(time_s - halt_s - self.stand_s, starting_s)
        return np.asarray(self.stop_at + (behind_s - ahead_s) / self.running_s)

    def pace(self, time_s: float) -> float:
        """The speed, as a share of the full one."""
        if not self.stand_s:
            return 1.0
        (braking_s, starting_s), until_halt_s = self._ramps_s, self._halt_s - time_s
        return min(max(until_halt_s / braking_s, (-until_halt_s - self.stand_s) / starting_s, 0), 1)

    def profile(self, total_s: float) -> tuple[Times, Times]:
        """Times from 0 to `total_s`, and the shares at them, close enough to interpolate."""
        if not self.stand_s:
            return _PROFILE * total_s, _PROFILE
        halt_s, leave_s = self._halt_s, self._halt_s + self.stand_s
        time_s = np.append(_PROFILE * halt_s, leave_s + _PROFILE * (total_s - leave_s))
        return time_s, self.share(time_s)

    @property
    def _ramps_s(self) -> tuple[float, float]:
        before_s = self.stop_at * self.running_s
        return min(_RAMP_S, 2 * before_s), min(_RAMP_S, 2 * (self.running_s - before_s))

    @property
    def _halt_s(self) -> float:
        return self.stop_at * self.running_s + self._ramps_s[0] / 2


def _covered_s(time_s: Times, ramp_s: float) -> Times:
    return np.clip(time_s, 0, ramp_s) ** 2 / (2 * ramp_s) + np.maximum(time_s - ramp_s, 0)
