"""Threshold decision, the same for every published receiver.

    T = max(level, share · H),   H = the highest value held for `lasting_s` in the last `hold_s`
    a pulse starts at x > T and ends at x < release · T, each after `confirm_s` without a break

Khokhrin (2025), ch. 2, says only that the envelope is compared with a threshold. A fixed one
would let a filter's ringing bridge the short gaps of a strong code, so ours follows the height H.
An impulse is too short to raise H, and `hold_s` after a joint T is back down.
"""

import numpy as np
from numpy.typing import NDArray

from cabsig.configs.compiled import compiled
from cabsig.stages.receiver.parameters import Factor, Share, WindowS
from cabsig.stages.stage import Context, Samples
from cabsig.stages.windows import SlidingExtreme


class Threshold:
    """1 during a pulse, 0 during a gap."""

    def __init__(
        self,
        context: Context,
        *,
        level: Factor = 0.55,
        share: Share = 0.4,
        release: Share = 0.8,
        lasting_s: WindowS = 0.12,
        hold_s: WindowS = 1.0,
        confirm_s: WindowS = 0.04,
    ) -> None:
        self._level, self._share, self._release = map(np.float32, (level, share, release))
        self._lasting = SlidingExtreme(np.minimum, context.samples(lasting_s))
        self._height = SlidingExtreme(np.maximum, context.samples(hold_s))
        self._confirm = context.samples(confirm_s)
        self._state = np.zeros(2, np.int64)  # The output, and how long the input has disagreed.
        self.delay_s = (self._confirm - 1) / context.rate_hz

    def process(self, samples: Samples) -> Samples:
        height = self._height.process(self._lasting.process(samples))
        threshold = np.maximum(self._level, self._share * height)
        return _decide(samples, threshold, self._release, self._confirm, self._state)


@compiled
def _decide(
    envelope: Samples,
    threshold: Samples,
    release: np.float32,
    confirm: int,
    state: NDArray[np.int64],
) -> Samples:
    out = np.empty(len(envelope), np.float32)
    on, disagreed = state[0], state[1]
    for n in range(len(envelope)):
        disagrees = envelope[n] < release * threshold[n] if on else envelope[n] > threshold[n]
        disagreed = disagreed + 1 if disagrees else 0
        if disagreed >= confirm:
            on, disagreed = 1 - on, 0
        out[n] = on
    state[0], state[1] = on, disagreed
    return out


STAGE = Threshold
