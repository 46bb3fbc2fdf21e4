"""Impulse suppressor: limits during a pulse, blanks during a gap.

    in a pulse:  y = clip(x, −U, U)          U = margin · amplitude of the previous pulse
    in a gap:    y = 0 within `guard_s` of any |x| > U, else x

Khokhrin (2025), ch. 2, eqs 7–9, with margin 1.083. How a pulse is told from a gap is ours: it is
a carrier that lasts `shortest_pulse_s` at over half the previous pulse's amplitude. It is sought
after the limiter, where an impulse cannot cancel it. Nothing is read after the blanker, because
blanking that is steered by its own output feeds on itself.
"""

from typing import Annotated

import numpy as np
from msgspec import Meta

from cabsig.configs.compiled import compiled
from cabsig.stages.dsp.windows import Delay, History, SlidingExtreme
from cabsig.stages.receiver.parameters import Factor, WindowS
from cabsig.stages.receiver.published.quadrature_detector import QuadratureDetector
from cabsig.stages.stage import Context, Samples

MARGIN = 1.083
_PULSE_SHARE = 0.5
_WINDOW_S = 0.04


class ImpulseSuppressor:
    """U is never below the weakest code, and falls back to it `hold_s` after the last pulse."""

    def __init__(
        self,
        context: Context,
        *,
        margin: Factor = MARGIN,
        shortest_pulse_s: WindowS = 0.12,
        hold_s: WindowS = 1.0,
        guard_s: Annotated[float, Meta(ge=0, le=10)] = 0.03,
    ) -> None:
        shortest, guard = context.samples(shortest_pulse_s), round(guard_s * context.rate_hz)
        self._margin = np.float32(margin)
        self._detector = QuadratureDetector(context, window_s=_WINDOW_S)
        self._lasting = SlidingExtreme(np.minimum, shortest)
        self._previous = SlidingExtreme(np.maximum, context.samples(hold_s))
        self._carrier = _LastingCarrier(context, shortest)
        self._peak = SlidingExtreme(np.maximum, 2 * guard + 1)
        lag = max(guard, self._carrier.lag)
        self._limited_lag, self._previous_lag = Delay(lag), Delay(lag)
        self._peak_lag, self._carrier_lag = Delay(lag - guard), Delay(lag - self._carrier.lag)
        self.delay_s = lag / context.rate_hz

    def process(self, samples: Samples) -> Samples:
        lasting = self._lasting.process(self._detector.process(samples))
        previous = self._previous.process(lasting)
        limited = samples.copy()
        _limit(limited, previous, self._margin)
        carrier = self._carrier_lag.process(self._carrier.process(limited))
        peak = self._peak_lag.process(self._peak.process(np.abs(samples)))
        out = self._limited_lag.process(limited)
        _blank(out, peak, carrier, self._previous_lag.process(previous), self._margin)
        return out


class _LastingCarrier:
    """The amplitude that a carrier holds for `length` samples on end, `lag` samples ago.

    It is measured twice, and the greater counts: over three windows, which a dip does not break,
    and over one, which still hears a carrier that is far off its frequency.
    """

    def __init__(self, context: Context, length: int) -> None:
        self._window = context.samples(_WINDOW_S)
        self._detector = QuadratureDetector(context, window_s=_WINDOW_S)
        self._histories = History(2 * self._window), History(2 * self._window)
        self._lasting = SlidingExtreme(np.minimum, length), SlidingExtreme(np.minimum, length)
        self._present = SlidingExtreme(np.maximum, length)
        self.lag = length - 1 + 3 * self._window // 2

    def process(self, samples: Samples) -> Samples:
        in_phase, quadrature = map(
            History.extend, self._histories, self._detector.components(samples)
        )
        envelopes = _envelopes(in_phase, quadrature, self._window)
        short, long = map(SlidingExtreme.process, self._lasting, envelopes)
        return self._present.process(np.maximum(short, long))


@compiled
def _envelopes(in_phase: Samples, quadrature: Samples, window: int) -> tuple[Samples, Samples]:
    """Over the middle one of three windows, and over all three."""
    count = len(in_phase) - 2 * window
    short, long = np.empty(count, np.float32), np.empty(count, np.float32)
    middle_i, middle_q = in_phase[window:], quadrature[window:]
    last_i, last_q = in_phase[2 * window :], quadrature[2 * window :]
    for n in range(count):
        short[n] = np.float32(2) * np.sqrt(middle_i[n] * middle_i[n] + middle_q[n] * middle_q[n])
    for n in range(count):
        i, q = in_phase[n] + middle_i[n] + last_i[n], quadrature[n] + middle_q[n] + last_q[n]
        long[n] = np.float32(2 / 3) * np.sqrt(i * i + q * q)
    return short, long


@compiled
def _limit(samples: Samples, previous: Samples, margin: np.float32) -> None:
    """In place. Also raises the previous pulse's amplitude to that of the weakest code."""
    for n in range(len(samples)):
        previous[n] = max(previous[n], np.float32(1))
        bound = margin * previous[n]
        samples[n] = min(max(samples[n], -bound), bound)


@compiled
def _blank(
    limited: Samples, nearby_peak: Samples, carrier: Samples, previous: Samples, margin: np.float32
) -> None:
    for n in range(len(limited)):
        in_gap = carrier[n] < np.float32(_PULSE_SHARE) * previous[n]
        is_blanked = in_gap & (nearby_peak[n] > margin * previous[n])
        limited[n] = np.float32(0) if is_blanked else limited[n]


STAGE = ImpulseSuppressor
