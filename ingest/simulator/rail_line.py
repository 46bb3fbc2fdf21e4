"""The rail line as a four-pole, shunted by the train (Khokhrin, equations 2 to 6 and 9).

    I(d) = E / (D·Z' + B),   B = Zw·sinh γd,   D = cosh γd,   γ = √(z / r),   Zw = √(z·r)

d is the distance left to the transmitter, z the impedance of a kilometre of rails, r the
resistance of a kilometre of ballast, and Z' the impedance of the transmitter's end.
"""

import cmath
import math
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from cabsig.configs.simulation.scenario import Rails


class RailLine(NamedTuple):
    """One track circuit at one frequency. Positions count from where the train enters."""

    length_km: float
    ballast_ohm_km: float
    rail_ohm_per_km: complex
    feed_ohm: complex

    @classmethod
    def of(cls, rails: Rails, carrier_hz: float, length_km: float, ballast_ohm_km: float) -> Self:
        """With a scenario's impedances, interpolated to the carrier."""
        hertz, ohms, degrees = zip(*sorted(rails.impedance), strict=True)
        rail = cmath.rect(
            np.interp(carrier_hz, hertz, ohms), math.radians(np.interp(carrier_hz, hertz, degrees))
        )
        feed = cmath.rect(rails.feed_ohm, math.radians(rails.feed_deg))
        return cls(length_km, ballast_ohm_km, rail, feed)

    def current(self, position_km: ArrayLike) -> NDArray[np.complex128]:
        """The current under the coils over that at the entry: a(x) and φ(x) of equations 5, 6."""
        left_km = self.length_km - np.asarray(position_km, np.float64)
        return self._transfer_ohm(self.length_km) / self._transfer_ohm(left_km)

    def margin(self, position_km: ArrayLike, step_km: float) -> NDArray[np.float64]:
        """How many times the amplitude grows over the next `step_km`: equation 9."""
        return np.abs(self.current(np.add(position_km, step_km)) / self.current(position_km))

    def with_growth(self, growth: float) -> Self:
        """The same line, cut or extended until the level grows that many times along it."""
        lengths_km = np.append(0, np.geomspace(1e-4, 20, 1000)) / self._gamma_per_km.real
        growths = np.maximum.accumulate(np.abs(self._transfer_ohm(lengths_km) / self.feed_ohm))
        return self._replace(length_km=float(np.interp(growth, growths, lengths_km)))

    @property
    def _gamma_per_km(self) -> complex:
        return cmath.sqrt(self.rail_ohm_per_km / self.ballast_ohm_km)

    def _transfer_ohm(self, distance_km: ArrayLike) -> NDArray[np.complex128]:
        wave_ohm = self._gamma_per_km * self.ballast_ohm_km
        angle = self._gamma_per_km * np.asarray(distance_km, np.complex128)
        return np.cosh(angle) * self.feed_ohm + np.sinh(angle) * wave_ohm
