"""Runs a few seconds of silence, to load the compiled loops before a sample needs them."""

import numpy as np
from msgspec.structs import replace

from cabsig.configs.runtime.settings import Settings
from cabsig.configs.systems import ALSN, SYSTEMS
from cabsig.configs.systems.alsn import NONE
from cabsig.stages.events import US_PER_S, as_pulses
from cabsig.stages.stage import Samples
from cabsig.stages.systems.alsn.sent import Sent, Stretch
from cabsig.stages.systems.system import analysis_for

_LENGTH_S = 10


def warm_up_reference(settings: Settings) -> None:
    reference = analysis_for(settings).recovery()
    reference.process(_silence(settings))
    reference.flush()


def warm_up_receivers(settings: Settings) -> None:
    """They miss one pulse, so that the judge and the causes run too."""
    if settings.system == ALSN:
        carrier_hz = settings.carrier_hz or settings.alsn.carriers_hz[0]
        settings = replace(settings, carrier_hz=carrier_hz, level=1.0)
    contest, samples = analysis_for(settings).contest(), _silence(settings)
    pulses = as_pulses(np.array([2 * US_PER_S, 3 * US_PER_S], np.int64).tobytes())
    sent = Sent([Stretch(0, _LENGTH_S * US_PER_S, NONE)], pulses)
    contest.process(samples, sent, [samples] * len(settings.external))
    contest.flush()


def _silence(settings: Settings) -> Samples:
    """Read-only, as a message's samples are: numba would compile again for the other kind."""
    count = _LENGTH_S * SYSTEMS[settings.system].working_rate_hz
    return np.frombuffer(np.zeros(count, np.float32).tobytes(), np.float32)
