"""Takes out whatever repeats with the mains, except at the carrier.

    y[n] = x[n] − median of u[n + 40 ms · k], k = −2 … 2,     u = x without the carrier

Ours. A notch would ring after an impulse and smear the edges of a pulse; a median passes both as
they came, so the next stage can tell them by their shape. A DC offset goes with the hum.
"""

from functools import lru_cache

import numpy as np

from cabsig.configs.compiled import compiled
from cabsig.stages.dsp.windows import History
from cabsig.stages.stage import Context, Samples

MAINS_PERIOD_S = 0.02


class MainsCanceller:
    """Leaves the code, impulses, noise, and any hum on the carrier itself."""

    def __init__(self, context: Context) -> None:
        self._period = context.samples(MAINS_PERIOD_S)
        self._taps = _carrier_stop(2 * np.pi * context.carrier_hz / context.rate_hz, self._period)
        self._history = History(10 * self._period)
        self.delay_s = 5 * self._period / context.rate_hz

    def process(self, samples: Samples) -> Samples:
        return _cancel(self._history.extend(samples), self._taps, self._period)


@lru_cache
def _carrier_stop(step_rad: float, period: int) -> Samples:
    """Two periods of taps, with gain 0 at the carrier and 1 at the other multiples of the mains."""
    lags = np.arange(-period, period + 1)
    if np.cos(step_rad * period) > 0.5:  # The carrier is itself about a multiple of the mains.
        carrier = np.cos(step_rad * lags)
        fit = carrier * np.clip(period / 2 + 0.5 - abs(lags), 0, 1)
        taps = (lags == 0) - fit / (fit @ carrier)
    else:
        taps = (abs(lags) == period) - 2 * np.cos(step_rad * period) * (lags == 0)
        taps /= taps.sum()
    return np.asarray(taps, np.float32)


@compiled
def _cancel(values: Samples, taps: Samples, period: int) -> Samples:
    hum = np.zeros(len(values) - 2 * period, np.float32)
    for lag in range(len(taps)):
        if taps[lag]:
            tap, lagged = taps[lag], values[lag:]
            for n in range(len(hum)):
                hum[n] += tap * lagged[n]
    out = np.empty(len(values) - 10 * period, np.float32)
    a, b, c, d, e = hum, hum[2 * period :], hum[4 * period :], hum[6 * period :], hum[8 * period :]
    middle = values[5 * period :]
    for n in range(len(out)):
        low = max(min(a[n], b[n]), min(d[n], e[n]))
        high = min(max(a[n], b[n]), max(d[n], e[n]))
        out[n] = middle[n] - max(min(low, high), min(max(low, high), c[n]))
    return out


STAGE = MainsCanceller
