"""Band-pass filter around the carrier.

    |H(f)|² = 1 / (1 + ((f² − f₀²) / (f · B))^(2·order))      Butterworth, by bilinear transform

Khokhrin (2025, ch. 2) names the filters but not their kind or width: those are ours. So is the
notch, without which the 50 Hz hum of an AC line swamps a 25 or 75 Hz code.
"""

from functools import lru_cache, reduce
from typing import Annotated

import numpy as np
from msgspec import Meta
from numpy.typing import NDArray

from cabsig.configs.compiled import compiled
from cabsig.stages.dsp.windows import History
from cabsig.stages.receiver.parameters import WidthHz
from cabsig.stages.stage import Context, Samples

_MAINS_HZ = 50.0
# A carrier this near the mains would go into the notch with it.
_NEAR_MAINS_HZ = 12.0
# Far below any signal, and far above the subnormal numbers on which a processor crawls.
_TINY, _SILENCE = 1e-30, 1e-9
# Sections in one loop. Each waits for its own last output, and meanwhile the others can work.
_AT_ONCE = 3
_BLOCK = 1024

_Coefficients = tuple[float, ...]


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
        coefficients, self.delay_s = _design(context, width_hz, order, mains_notch_hz)
        self._cascades = [_Cascade(taps, feedback) for taps, feedback in coefficients]

    def process(self, samples: Samples) -> Samples:
        for cascade in self._cascades:
            samples = cascade.process(samples)
        return samples


class _Cascade:
    """Three sections: first all their zeros, which need no feedback, and then all their poles."""

    def __init__(self, taps: _Coefficients, feedback: _Coefficients) -> None:
        self._taps, self._feedback = taps, feedback
        self._history = History(2 * _AT_ONCE)
        self._state = np.zeros(2 * _AT_ONCE)

    def process(self, samples: Samples) -> Samples:
        out, work = np.empty(len(samples), np.float32), np.empty(_BLOCK)
        _filter(self._history.extend(samples), self._taps, self._feedback, self._state, work, out)
        return out


@lru_cache
def _design(
    context: Context, width_hz: float, order: int, mains_notch_hz: float
) -> tuple[list[tuple[_Coefficients, _Coefficients]], float]:
    """The taps and the feedback of each cascade, and the delay of them all in seconds."""
    sections = _butterworth(context, width_hz, order)
    if mains_notch_hz and abs(context.carrier_hz - _MAINS_HZ) > _NEAR_MAINS_HZ:
        sections.append(_notch(context.rate_hz, mains_notch_hz))
    sections += [[1, 0, 0, 1, 0, 0]] * (-len(sections) % _AT_ONCE)
    groups = np.reshape(sections, (-1, _AT_ONCE, 6))

    step_hz = 0.01
    turns = (context.carrier_hz + np.array([0, step_hz])) / context.rate_hz
    powers = np.exp(-2j * np.pi * np.outer(np.arange(3), turns))
    at, above = np.prod(groups[..., :3] @ powers / (groups[..., 3:] @ powers), axis=1).T
    coefficients = [
        (tuple(gain * reduce(np.convolve, group[:, :3])), tuple(group[:, 4:].flat))
        for group, gain in zip(groups, 1 / np.abs(at), strict=True)
    ]
    return coefficients, float(np.angle(np.prod(at / above)) / (2 * np.pi * step_hz))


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
def _filter(
    samples: Samples,
    taps: tuple[float, ...],
    feedback: tuple[float, ...],
    state: NDArray[np.float64],
    work: NDArray[np.float64],
    out: Samples,
) -> None:
    """u, v and y are the outputs of the three pairs of poles."""
    b0, b1, b2, b3, b4, b5, b6 = taps
    ua1, ua2, va1, va2, ya1, ya2 = feedback
    u1, u2, v1, v2, y1, y2 = state[0], state[1], state[2], state[3], state[4], state[5]
    for first in range(0, len(out), len(work)):
        x, block = samples[first:], out[first : first + len(work)]
        for n in range(len(block)):
            even = b0 * x[n + 6] + b2 * x[n + 4] + b4 * x[n + 2] + b6 * x[n]
            work[n] = even + b1 * x[n + 5] + b3 * x[n + 3] + b5 * x[n + 1] + _TINY
        for n in range(len(block)):
            u1, u2 = work[n] - ua2 * u2 - ua1 * u1, u1
            v1, v2 = u1 - va2 * v2 - va1 * v1, v1
            y1, y2 = v1 - ya2 * y2 - ya1 * y1, y1
            work[n] = y1
        for n in range(len(block)):
            y = work[n]
            block[n] = y if abs(y) > _SILENCE else 0.0
    state[0], state[1], state[2], state[3], state[4], state[5] = u1, u2, v1, v2, y1, y2


STAGE = BandPass
