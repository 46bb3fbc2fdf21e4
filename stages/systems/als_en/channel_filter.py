"""The elliptic band-pass of a channel (Batraev, section 1 and its table).

    |H(f)|² = 1 / (1 + ε²·Rₙ²((f² − f₀²) / (f·Δf)))      Zolotarev and Cauer, by bilinear transform

f₀ is the geometric mean of the band's edges, and Δf the width within which the ripple holds.
"""

import functools
import math

import numpy as np
from numpy.typing import NDArray
from scipy import signal

from cabsig.configs.systems.als_en import WORKING_RATE_HZ, Channel, Filter
from cabsig.stages.stage import Samples

# Keeps the state out of the subnormal numbers, on which a processor crawls.
_TINY = 1e-60


class ChannelFilter:
    """A lost sample counts as zero, and is NaN in the output too."""

    def __init__(self, channel: Channel, design: Filter) -> None:
        self._sections = _design(channel, design)
        self._state = np.zeros((len(self._sections), 2))

    def delay_s(self, carrier_hz: float, symbol_rate_bd: float) -> float:
        """Of the phase jumps: the mean group delay between the two first sidebands."""
        band_hz = carrier_hz + symbol_rate_bd * np.linspace(-0.5, 0.5, 33)
        _, response = signal.sosfreqz(self._sections, band_hz, fs=WORKING_RATE_HZ)
        return float(np.angle(response[:-1] / response[1:]).sum() / (2 * np.pi * symbol_rate_bd))

    def process(self, samples: Samples) -> NDArray[np.float64]:
        if not len(samples):
            return np.empty(0)
        lost = np.flatnonzero(~np.isfinite(samples))
        given = np.add(samples, _TINY, dtype=np.float64)
        given[lost] = _TINY
        filtered, self._state = signal.sosfilt(self._sections, given, zi=self._state)
        filtered[lost] = np.nan
        return np.asarray(filtered, np.float64)


@functools.cache
def _design(channel: Channel, design: Filter) -> NDArray[np.float64]:
    half_hz = channel.width_hz / 2
    middle_hz = math.hypot(channel.centre_hz, half_hz)
    edges_hz = (middle_hz - half_hz, middle_hz + half_hz)
    shape = (design.order, design.ripple_db, design.rejection_db)
    return np.asarray(signal.ellip(*shape, edges_hz, "bandpass", output="sos", fs=WORKING_RATE_HZ))
