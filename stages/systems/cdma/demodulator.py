"""The correlation demodulator (Honcharov and Rybalka, figure 2), for a carrier of unknown phase.

    z(t) = 2 / T · ∫ x(u) · exp(−j 2π f u) du,   from t − T/2 to t + T/2,   T one chip

The paper correlates with a carrier in phase, at known chip times, and keeps the sign. Here the
complex value is kept, four times a chip, and the despreader chooses. The band filter of the same
figure is folded into the window, so that ALSN and the mains stay out.
"""

from fractions import Fraction

import numpy as np
from numpy.typing import NDArray

from cabsig.configs.compiled import compiled_unordered
from cabsig.configs.systems.cdma import CHIP_RATE_HZ, WORKING_RATE_HZ
from cabsig.stages.dsp.oscillator import Oscillator
from cabsig.stages.stage import Samples

Baseband = NDArray[np.complex64]

STEPS_PER_CHIP = 4
STEP_RATE_HZ = STEPS_PER_CHIP * CHIP_RATE_HZ
# This many samples take as long as that many steps.
_SAMPLES, _STEPS = Fraction(WORKING_RATE_HZ, STEP_RATE_HZ).as_integer_ratio()
_TAPS = 128
_CUTOFF_HZ = 160
_KAISER_BETA = 7.0
# The samples after a step's time that its value needs.
REACH = _TAPS // 2


class Demodulator:
    """Output m lies at m / STEP_RATE_HZ: there is no delay to take out. NaN stays NaN."""

    def __init__(self, carrier_hz: float) -> None:
        self._oscillator = Oscillator(carrier_hz, WORKING_RATE_HZ)
        self._taps = _design()
        self._held = np.zeros((2, REACH - 1), np.float32)
        self._phase = 0

    def process(self, samples: Samples) -> Baseband:
        with np.errstate(invalid="ignore"):  # An infinite sample counts as lost.
            mixed = self._oscillator.advance(len(samples)) * samples
        held = np.concatenate((self._held, mixed), axis=1)
        count = -((self._phase - (held.shape[1] - _TAPS + 1) * _STEPS) // _SAMPLES)
        out = np.empty(max(count, 0), np.complex64)
        _correlate(held[0], held[1], self._taps, self._phase, out)
        used, self._phase = divmod(self._phase + len(out) * _SAMPLES, _STEPS)
        self._held = held[:, used:].copy()
        return out


def _design() -> NDArray[np.float32]:
    """A row of taps for each fraction of a sample at which a step can lie."""
    lags = np.arange(1 - REACH, REACH + 1) - np.arange(_STEPS)[:, None] / _STEPS
    within_chip_s = (np.arange(32) - 15.5) / 32 / CHIP_RATE_HZ
    time_s = lags[..., None] / WORKING_RATE_HZ + within_chip_s
    window = np.i0(_KAISER_BETA * np.sqrt(1 - (lags / REACH) ** 2))
    taps = np.sinc(2 * _CUTOFF_HZ * time_s).mean(axis=2) * window
    return np.asarray(2 * taps / taps.sum(axis=1, keepdims=True), np.float32)


@compiled_unordered
def _correlate(
    by_cos: Samples, by_sin: Samples, taps: NDArray[np.float32], phase: int, out: Baseband
) -> None:
    for m in range(len(out)):
        first, fraction = divmod(phase + m * _SAMPLES, _STEPS)
        row, cos, sin = taps[fraction], by_cos[first:], by_sin[first:]
        real = imaginary = np.float32(0)
        for k in range(len(row)):
            real += row[k] * cos[k]
            imaginary -= row[k] * sin[k]
        out[m] = complex(real, imaginary)
