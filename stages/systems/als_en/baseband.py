"""The complex envelope of a carrier, at a low rate.

z[n] = 2·Σ h[m]·x[nD + m]·exp(−jω·(nD + m)),   h a symmetric low-pass of gain 1
"""

import numpy as np
from numpy.typing import NDArray

from cabsig.configs.compiled import compiled, compiled_unordered
from cabsig.stages.dsp.oscillator import Oscillator
from cabsig.stages.events import US_PER_S
from cabsig.stages.systems.als_en.backlog import Backlog
from cabsig.stages.systems.als_en.tables import TRACE_STEP_US

BASEBAND_RATE_HZ = US_PER_S // TRACE_STEP_US

Envelope = NDArray[np.complex128]


class Baseband:
    """Output n lies at n / BASEBAND_RATE_HZ. It is NaN wherever a NaN is in reach."""

    def __init__(self, rate_hz: int, carrier_hz: float, low_pass: NDArray[np.float64]) -> None:
        self._step = rate_hz // BASEBAND_RATE_HZ
        self._reach = len(low_pass) // 2
        angle = 2 * np.pi * carrier_hz / rate_hz * np.arange(-self._reach, self._reach + 1)
        self._taps = 2 * low_pass / low_pass.sum() * np.array([np.cos(angle), -np.sin(angle)])
        self._oscillator = Oscillator(carrier_hz, BASEBAND_RATE_HZ)
        self._held = Backlog(np.float64, self._reach)

    def process(self, samples: NDArray[np.floating]) -> Envelope:
        self._held.append(samples)
        count = max((len(self._held.values) - 2 * self._reach - 1) // self._step + 1, 0)
        sums = _decimate(self._held.values, self._taps, self._step, count)
        self._held.forget_before(self._held.first + count * self._step)
        return _turn_back(sums, np.ascontiguousarray(self._oscillator.advance(count)))


@compiled_unordered
def _decimate(
    held: NDArray[np.float64], taps: NDArray[np.float64], step: int, count: int
) -> Envelope:
    out = np.empty(count, np.complex128)
    for n in range(count):
        near = held[n * step : n * step + taps.shape[1]]
        real = imaginary = 0.0
        for m in range(taps.shape[1]):
            real += taps[0, m] * near[m]
            imaginary += taps[1, m] * near[m]
        out[n] = complex(real, imaginary)
    return out


@compiled
def _turn_back(sums: Envelope, oscillator: NDArray[np.float32]) -> Envelope:
    for n in range(len(sums)):
        sums[n] *= complex(oscillator[0, n], -oscillator[1, n])
    return sums
