"""Impulse suppressor: limits during a pulse, blanks during a gap.

    in a pulse:  y = clip(x, −U, U)          U = margin · amplitude of the previous pulse
    in a gap:    y = 0 around any |x| > U, else x

Khokhrin (2025), ch. 2, eqs 7–9, with margin 1.083. How a pulse is told from a gap is ours: it is
a carrier that lasts, which takes `shortest_pulse_s` of delay to see. Pulse and amplitude are read
before the suppressor, because blanking that is steered by its own output feeds on itself.
"""

import numpy as np

from cabsig.configs.compiled import compiled
from cabsig.stages.receiver.parameters import Factor, WindowS
from cabsig.stages.receiver.quadrature_detector import QuadratureDetector
from cabsig.stages.stage import Context, Samples
from cabsig.stages.windows import Delay, SlidingExtreme

# A lasting carrier is a pulse above half the weakest code, or this share of a stronger one.
_PULSE_LEVEL, _PULSE_SHARE = 0.5, 0.25


class ImpulseSuppressor:
    """U is never below the weakest code, and falls back to it `hold_s` after the last pulse."""

    def __init__(
        self,
        context: Context,
        *,
        margin: Factor = 1.083,
        shortest_pulse_s: WindowS = 0.12,
        hold_s: WindowS = 1.0,
        guard_s: WindowS = 0.03,
    ) -> None:
        shortest, guard = context.samples(shortest_pulse_s), context.samples(guard_s)
        self._margin = np.float32(margin)
        self._detector = QuadratureDetector(context)
        self._lasting = SlidingExtreme(np.minimum, shortest)
        self._present = SlidingExtreme(np.maximum, shortest)
        self._previous = SlidingExtreme(np.maximum, context.samples(hold_s))
        self._previous_lag = Delay(shortest)
        self._peak = SlidingExtreme(np.maximum, 2 * guard + 1)
        lag = max(guard, shortest - 1 + context.samples(self._detector.delay_s))
        self._peak_lag, self._signal_lag = Delay(lag - guard), Delay(lag)
        self.delay_s = lag / context.rate_hz

    def process(self, samples: Samples) -> Samples:
        lasting = self._lasting.process(self._detector.process(samples))
        return _suppress(
            self._signal_lag.process(samples),
            self._peak_lag.process(self._peak.process(np.abs(samples))),
            self._present.process(lasting),
            self._previous_lag.process(self._previous.process(lasting)),
            self._margin,
        )


@compiled
def _suppress(
    signal: Samples, nearby_peak: Samples, present: Samples, previous: Samples, margin: np.float32
) -> Samples:
    out = np.empty(len(signal), np.float32)
    for n in range(len(signal)):
        bound = margin * max(previous[n], np.float32(1))
        in_gap = present[n] < max(np.float32(_PULSE_LEVEL), np.float32(_PULSE_SHARE) * previous[n])
        limited = min(max(signal[n], -bound), bound)
        out[n] = np.float32(0) if in_gap & (nearby_peak[n] > bound) else limited
    return out
