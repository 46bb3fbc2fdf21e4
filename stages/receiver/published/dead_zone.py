"""Dead zone whose bound follows the minima of the envelope.

    y[n] = x[n] − min x[n − window … n]

Khokhrin (2025), ch. 2. The window is ours. It must outlast the longest pulse, 0.6 s, or the
bound would climb onto the pulse; any longer, and it lags further behind a swelling hum.
"""

import numpy as np

from cabsig.stages.dsp.windows import SlidingExtreme
from cabsig.stages.receiver.parameters import WindowS
from cabsig.stages.stage import Context, Samples


class DeadZone:
    """Takes away the floor that hum puts under the pulses."""

    delay_s = 0.0

    def __init__(self, context: Context, *, window_s: WindowS = 0.75) -> None:
        self._floor = SlidingExtreme(np.minimum, context.samples(window_s))

    def process(self, samples: Samples) -> Samples:
        return samples - self._floor.process(samples)


STAGE = DeadZone
