"""Quadrature amplitude detector, with the envelope doubled.

    y = 2 · √(mean(x · cos ω₀t)² + mean(x · sin ω₀t)²)

Khokhrin (2025), ch. 2, fig. 2. The 40 ms mean is ours: it holds whole periods of every carrier,
of the mains and of their sums, and so removes them all.
"""

import numpy as np

from cabsig.configs.compiled import compiled
from cabsig.stages.dsp.oscillator import Oscillator
from cabsig.stages.dsp.windows import SlidingMean
from cabsig.stages.receiver.parameters import WindowS
from cabsig.stages.stage import Context, Samples


class QuadratureDetector:
    """The carrier's amplitude, whatever its phase."""

    def __init__(self, context: Context, *, window_s: WindowS = 0.04) -> None:
        length = context.samples(window_s)
        self._oscillator = Oscillator(context.carrier_hz, context.rate_hz)
        self._means = SlidingMean(length), SlidingMean(length)
        self.delay_s = (length - 1) / 2 / context.rate_hz

    def process(self, samples: Samples) -> Samples:
        envelope, quadrature = self.components(samples)
        _double_magnitude(envelope, quadrature)
        return envelope

    def components(self, samples: Samples) -> tuple[Samples, Samples]:
        """The two means, for a stage that needs the phase. Called in place of `process`."""
        cosine, sine = self._oscillator.advance(len(samples))
        return self._means[0].process(samples, cosine), self._means[1].process(samples, sine)


@compiled
def _double_magnitude(in_phase: Samples, quadrature: Samples) -> None:
    """Leaves the result in `in_phase`."""
    for n in range(len(in_phase)):
        i, q = in_phase[n], quadrature[n]
        in_phase[n] = np.float32(2) * np.sqrt(i * i + q * q)


STAGE = QuadratureDetector
