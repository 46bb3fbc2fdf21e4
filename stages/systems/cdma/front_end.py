"""The limiter and the notches (Honcharov and Rybalka, figure 2).

    y[n] = x[n] clipped to ±3.5 · (running mean of |x|)
    |H(f)|² = (f² − f₀²)² / ((f² − f₀²)² + (f · B)²)      each notch, by bilinear transform

The paper gives no bound and no width: those are ours. The bound follows the input, so any level
will do. It stays above the crest of up to three equal tones, which clipping would mix into the
band before the notches could take them out.
"""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from cabsig.configs.compiled import compiled
from cabsig.configs.systems.cdma import WORKING_RATE_HZ
from cabsig.stages.stage import Samples

_BOUND_OVER_MEAN = 3.5
_MEAN_SAMPLES = WORKING_RATE_HZ // 4
# Below every float32, and far above the subnormal doubles on which a processor crawls.
_TINY = 1e-60


class Limiter:
    """Clips impulses. A lost sample stays lost."""

    def __init__(self) -> None:
        self._state = np.zeros(2)

    def process(self, samples: Samples) -> Samples:
        return _limit(samples, self._state)


class Notches:
    """Takes out a narrow band around each frequency. A lost sample stays lost."""

    def __init__(self, frequencies_hz: Sequence[float], width_hz: float) -> None:
        self._gain = 1 / (1 + np.tan(np.pi * width_hz / WORKING_RATE_HZ))
        angles_rad = 2 * np.pi * np.array(frequencies_hz, np.float64) / WORKING_RATE_HZ
        self._middles = -2 * self._gain * np.cos(angles_rad)
        self._state = np.zeros((len(frequencies_hz), 2))

    def process(self, samples: Samples) -> Samples:
        return _notch(samples, self._gain, self._middles, self._state)


@compiled
def _limit(samples: Samples, state: NDArray[np.float64]) -> Samples:
    out = np.empty(len(samples), np.float32)
    mean, count = state[0], state[1]
    for n, value in enumerate(samples):
        if np.isfinite(value):
            count = min(count + 1, _MEAN_SAMPLES)
            mean += (abs(value) + _TINY - mean) * (1 / count)
            out[n] = min(max(value, -_BOUND_OVER_MEAN * mean), _BOUND_OVER_MEAN * mean)
        else:
            out[n] = np.nan
    state[0], state[1] = mean, count
    return out


@compiled
def _notch(
    samples: Samples, gain: float, middles: NDArray[np.float64], state: NDArray[np.float64]
) -> Samples:
    out = np.empty(len(samples), np.float32)
    for n, sample in enumerate(samples):
        known = np.isfinite(sample)
        value = (np.float64(sample) if known else 0.0) + _TINY
        for k, middle in enumerate(middles):
            given = value
            value = gain * given + state[k, 0]
            state[k, 0] = middle * (given - value) + state[k, 1]
            state[k, 1] = gain * given - (2 * gain - 1) * value
        out[n] = value if known else np.nan
    return out
