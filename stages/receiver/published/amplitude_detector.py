"""Sliding-window amplitude detector.

    y = π/2 · mean |x|

The detector of the baseline receiver in Khokhrin (2025), ch. 3, which gives only its name. The
factor makes a sine read as its amplitude, so that one threshold suits both detectors.
"""

import numpy as np

from cabsig.stages.dsp.windows import SlidingMean
from cabsig.stages.receiver.parameters import WindowS
from cabsig.stages.stage import Context, Samples


class AmplitudeDetector:
    """Rectifies and averages."""

    def __init__(self, context: Context, *, window_s: WindowS = 0.04) -> None:
        length = context.samples(window_s)
        self._mean = SlidingMean(length)
        self.delay_s = (length - 1) / 2 / context.rate_hz

    def process(self, samples: Samples) -> Samples:
        return self._mean.process(np.abs(samples)) * np.float32(np.pi / 2)


STAGE = AmplitudeDetector
