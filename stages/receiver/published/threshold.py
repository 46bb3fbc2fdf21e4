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
from cabsig.stages.dsp.windows import SlidingExtreme
from cabsig.stages.receiver.parameters import Factor, Share, WindowS
from cabsig.stages.stage import Context, Samples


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
        self._rule = tuple(map(np.float32, (level, share, release)))
        self._lasting = SlidingExtreme(np.minimum, context.samples(lasting_s))
        self._height = SlidingExtreme(np.maximum, context.samples(hold_s))
        self._confirm = context.samples(confirm_s)
        self._state = np.zeros(2, np.int64)  # The output, and how long the input has disagreed.
        self.delay_s = (self._confirm - 1) / context.rate_hz

    def process(self, samples: Samples) -> Samples:
        height = self._height.process(self._lasting.process(samples))
        out = np.empty(len(samples), np.float32)
        _decide(samples, height, self._rule, self._confirm, self._state, out)
        return out


@compiled
def _decide(
    envelope: Samples,
    height: Samples,
    rule: tuple[np.float32, ...],
    confirm: int,
    state: NDArray[np.int64],
    out: Samples,
) -> None:
    """Looks back from the first sample at which the output could change, and so skips most."""
    level, share, release = rule
    on, agreed, unseen = state[0], -1 - state[1], 0
    while unseen < len(out):
        due = agreed + confirm
        end = min(due + 1, len(out))
        for n in range(end - 1, unseen - 1, -1):
            threshold = share * height[n] if share * height[n] > level else level
            if not (envelope[n] < release * threshold if on else envelope[n] > threshold):
                agreed = n
                break
        for n in range(unseen, end):
            out[np.uint64(n)] = on
        if agreed + confirm < end:
            on, agreed = 1 - on, due
            out[due] = on
        unseen = end
    state[0], state[1] = on, len(out) - 1 - agreed


STAGE = Threshold
