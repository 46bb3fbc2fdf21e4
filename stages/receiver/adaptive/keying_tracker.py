"""Decides when the carrier was keyed on, by keeping several accounts of the recent past.

    z[k] = hum[k] + on[k] · code[k] + noise[k],     the output is on[k − lag] of the likeliest

Ours, after the idea of per-survivor processing: each account has its own Kalman filter for the
two phasors.
"""

import numpy as np

from cabsig.stages.receiver.adaptive.edge_placer import EdgePlacer
from cabsig.stages.receiver.adaptive.keying_model import KeyingModel
from cabsig.stages.receiver.adaptive.mains_canceller import MAINS_PERIOD_S
from cabsig.stages.receiver.adaptive.phasors import PhasorMeter
from cabsig.stages.receiver.adaptive.survivors import LAG, Search
from cabsig.stages.receiver.parameters import Factor, WindowS
from cabsig.stages.stage import Context, Samples

# The cancellers before this stage fill in these first frames, which are taken for a gap.
_SETTLING_FRAMES = 12


class KeyingTracker:
    """1 during a pulse, 0 during a gap.

    A pulse must reach `level`, or `faded_level` within `fade_s` of a run of pulses that did. One
    as faint as another track's leak must also pass `evidence.is_foreign`.
    """

    def __init__(
        self,
        context: Context,
        *,
        level: Factor = 0.45,
        faded_level: Factor = 0.08,
        fade_s: WindowS = 6.0,
    ) -> None:
        model = KeyingModel(
            full_power=level**2,
            faded_power=min(faded_level, level) ** 2,
            fade=round(fade_s / MAINS_PERIOD_S),
        )
        self._meter = PhasorMeter(context)
        self._search = Search(model)
        self._to_skip = _SETTLING_FRAMES
        length = self._meter.length
        self._placer = EdgePlacer(length, LAG)
        self._ready = np.zeros(length - 1, np.float32)
        self.delay_s = ((LAG + 2) * length - 1) / context.rate_hz

    def process(self, samples: Samples) -> Samples:
        frames = self._meter.process(samples)
        on = np.zeros(len(frames), np.float32)
        self._search.process(frames[self._to_skip :], on[self._to_skip :])
        self._to_skip = max(self._to_skip - len(frames), 0)
        ready = np.concatenate((self._ready, self._placer.process(frames["phasor"], on)))
        self._ready = ready[len(samples) :].copy()
        return ready[: len(samples)]


STAGE = KeyingTracker
