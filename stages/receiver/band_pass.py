"""Band-pass filter around the carrier.

    |H(f)|² = 1 / (1 + ((f² − f₀²) / (f · B))^(2·order))      Butterworth, by bilinear transform

Khokhrin (2025, ch. 2) names the filters but not their kind or width: those are ours. So is the
notch, without which the 50 Hz hum of an AC line swamps a 25 or 75 Hz code.
"""

from typing import Annotated

import numpy as np
from msgspec import Meta
from numpy.typing import NDArray

from cabsig.configs.compiled import compiled
from cabsig.stages.receiver.parameters import WidthHz
from cabsig.stages.stage import Context, Samples

_MAINS_HZ = 50.0
# A carrier this near the mains would go into the notch with it.
_NEAR_MAINS_HZ = 12.0
# Far below any signal, and far above the subnormal numbers on which a processor crawls.
_TINY = 1e-15


class BandPass:
    """Passes `width_hz` around the carrier with gain 1, and notches the mains if asked to."""

    def __init__(
        self,
        context: Context,
        *,
        width_hz: WidthHz,
        order: Annotated[int, Meta(ge=1, le=6)] = 2,
        mains_notch_hz: Annotated[float, Meta(ge=0, le=20)] = 0.0,
    ) -> None:
        sections = _butterworth(context, width_hz, order)
        if mains_notch_hz and abs(context.carrier_hz - _MAINS_HZ) > _NEAR_MAINS_HZ:
            sections.append(_notch(context.rate_hz, mains_notch_hz))
        self._sections = np.array(sections)
        self._state = np.zeros((len(sections), 2))

        step_hz = 0.01
        at, above = (self._response(context.carrier_hz + d, context.rate_hz) for d in (0, step_hz))
        self._sections[0, :3] /= abs(at)
        self.delay_s = float(np.angle(at / above) / (2 * np.pi * step_hz))

    def process(self, samples: Samples) -> Samples:
        return _filter(samples, self._sections, self._state)

    def _response(self, frequency_hz: float, rate_hz: float) -> complex:
        powers = np.exp(-2j * np.pi * frequency_hz / rate_hz * np.arange(3))
        return complex(np.prod(self._sections[:, :3] @ powers / (self._sections[:, 3:] @ powers)))


def _butterworth(context: Context, width_hz: float, order: int) -> list[list[float]]:
    """Second-order sections, b then a. Designed here because scipy.signal is slow to import."""
    centre = np.tan(np.pi * context.carrier_hz / context.rate_hz)
    width = np.tan(np.pi * width_hz / context.rate_hz) * (1 + centre**2)
    analog = []
    for k in range(order // 2):
        low_pass_pole = np.exp(1j * np.pi * (2 * k + order + 1) / (2 * order))
        for pole in np.roots([1, -width * low_pass_pole, centre**2]):
            analog.append((-2 * pole.real, abs(pole) ** 2))
    if order % 2:
        analog.append((width, centre**2))
    # Each is s / (s² + p·s + q), with s = (z − 1) / (z + 1).
    return [[1, 0, -1, 1, 2 * (q - 1) / (1 + p + q), (1 - p + q) / (1 + p + q)] for p, q in analog]


def _notch(rate_hz: float, width_hz: float) -> list[float]:
    gain = 1 / (1 + np.tan(np.pi * width_hz / rate_hz))
    middle = -2 * gain * np.cos(2 * np.pi * _MAINS_HZ / rate_hz)
    return [gain, middle, gain, 1, middle, 2 * gain - 1]


@compiled
def _filter(samples: Samples, sections: NDArray[np.float64], state: NDArray[np.float64]) -> Samples:
    out = np.empty(len(samples), np.float32)
    for n in range(len(samples)):
        value = np.float64(samples[n])
        for k in range(len(sections)):
            given = value + _TINY
            value = sections[k, 0] * given + state[k, 0]
            state[k, 0] = sections[k, 1] * given + state[k, 1] - sections[k, 4] * value
            state[k, 1] = sections[k, 2] * given - sections[k, 5] * value
        out[n] = value if abs(value) > 1e-9 else 0.0
    return out


STAGE = BandPass
