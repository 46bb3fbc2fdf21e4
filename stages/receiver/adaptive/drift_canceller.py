"""Takes out what is slow beside the carrier, without ringing.

    y = x − the mean of x over one period of the carrier, centred

Ours. A rail end passed at low speed is a large, slow swing with little at the carrier. Left in,
it would pass for an impulse and hide the pulse under it. The carrier keeps its gain and phase.
"""

import numpy as np

from cabsig.stages.dsp.windows import Delay, SlidingMean
from cabsig.stages.stage import Context, Samples

_LONGEST_WINDOW_S = 0.04


class DriftCanceller:
    """The delay is the same for every carrier."""

    def __init__(self, context: Context) -> None:
        longest = context.samples(_LONGEST_WINDOW_S) // 2
        half = min(context.samples(1 / context.carrier_hz / 2), longest)
        self._mean = SlidingMean(2 * half + 1)
        self._mean_lag, self._signal_lag = Delay(longest - half), Delay(longest)
        step_rad = 2 * np.pi * context.carrier_hz / context.rate_hz
        self._gain = np.float32(1 / (1 - np.cos(step_rad * np.arange(-half, half + 1)).mean()))
        self.delay_s = longest / context.rate_hz

    def process(self, samples: Samples) -> Samples:
        drift = self._mean_lag.process(self._mean.process(samples))
        return (self._signal_lag.process(samples) - drift) * self._gain


STAGE = DriftCanceller
