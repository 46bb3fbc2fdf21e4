"""Currents of the power supply and the drive that come near a carrier.

converter      A·cos(2π∫f dt), where f runs up and down a band at a steady rate
transformer    A·max(r·e^(−t/τ) − cos ωt − s, 0) / (r + 1 − s): the flux beyond saturation
motor          A·cos ωt, which falls away as the motor comes up to speed
short circuit  A·(e^(−t/τ) − cos ωt) / 2, until the breaker opens
power swing    A·((1 − d/2)·cos ωt + d/2·cos(ωt + 2π∫b dt)), where b is the beat
"""

import math
from collections.abc import Iterator

import numpy as np

from cabsig.configs.simulation.interference import Converter, Inrush, PowerSwing
from cabsig.ingest.simulator.chance import draw
from cabsig.ingest.simulator.episodes import Cue, lasting
from cabsig.ingest.simulator.waves import Samples, Times, Wave, cosine

# A transformer's flux, in units of its steady peak: the offset at switching on, and saturation.
_OFFSET, _SATURATION = 1.2, 1.05
_SHORT_CIRCUIT_DECAY_S = 0.04
_SWING_RAMP_S = 0.5


@lasting
def converter(rule: Converter, cue: Cue, end_s: float) -> Iterator[Wave]:
    """From a random point of its sweep."""
    amplitude, hz_per_s = draw(cue.rng, rule.amplitude), draw(cue.rng, rule.hz_per_s)
    low_hz, high_hz = rule.band_hz
    sweep_s = (high_hz - low_hz) / hz_per_s
    lead_s = 2 * sweep_s * cue.rng.random()

    def shape(time_s: Times) -> Samples:
        sweeps, within_s = np.divmod(time_s + lead_s, sweep_s)
        # What the sweep has added to the phase of the band's middle; it is 0 at each turn.
        swept = hz_per_s / 2 * within_s * (within_s - sweep_s) * (1 - 2 * (sweeps % 2))
        return amplitude * cosine((low_hz + high_hz) / 2 * time_s + swept)

    yield Wave(cue.time_s, end_s, shape)


@lasting
def inrush(rule: Inrush, cue: Cue, end_s: float) -> Iterator[Wave]:
    """`amplitude` is about the highest peak."""
    rng, seconds = cue.rng, end_s - cue.time_s
    kind = rule.shape[rng.integers(len(rule.shape))]
    peak = math.copysign(draw(rng, rule.amplitude), rng.random() - 0.5)
    frequency_hz = draw(rng, rule.frequency_hz)

    def shape(time_s: Times) -> Samples:
        mains = cosine(frequency_hz * time_s)
        if kind == "transformer":
            # The offset sinks to where the core no longer saturates just as the episode ends.
            offset = _OFFSET * ((_SATURATION - 1) / _OFFSET) ** (time_s / seconds)
            current = np.maximum(offset - mains - _SATURATION, 0) / (_OFFSET + 1 - _SATURATION)
        elif kind == "motor":
            current = cosine(frequency_hz * time_s - 0.25) * (1 - (time_s / seconds) ** 6)
        else:
            current = (np.exp(-time_s / _SHORT_CIRCUIT_DECAY_S) - mains) / 2
        return np.asarray(peak * current)

    yield Wave(cue.time_s, end_s, shape)


@lasting
def power_swing(rule: PowerSwing, cue: Cue, end_s: float) -> Iterator[Wave]:
    """The beat drifts evenly from one drawn rate to another."""
    rng, seconds = cue.rng, end_s - cue.time_s
    amplitude, frequency_hz = draw(rng, rule.amplitude), draw(rng, rule.frequency_hz)
    beat_hz, other = draw(rng, rule.beat_hz), draw(rng, rule.depth) / 2
    drift_hz_per_s = (draw(rng, rule.beat_hz) - beat_hz) / seconds
    turns, slip_turns = rng.random(2)

    def shape(time_s: Times) -> Samples:
        mains = frequency_hz * time_s + turns
        slip = (beat_hz + drift_hz_per_s / 2 * time_s) * time_s + slip_turns
        ramp = np.minimum(np.minimum(time_s, seconds - time_s) / _SWING_RAMP_S, 1)
        both = (1 - other) * cosine(mains) + other * cosine(mains + slip)
        return np.asarray(amplitude * ramp * both)

    yield Wave(cue.time_s, end_s, shape)
