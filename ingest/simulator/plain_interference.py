"""Interference that is stated outright: noise, a tone and a fade.

    SNR = (A² / 2) / (N₀ · B)

A is the peak of the weakest code, N₀ the noise's one-sided density and B `bandwidth_hz`.
"""

import math
from collections.abc import Iterator

import numpy as np

from cabsig.configs.simulation.interference import Fades, Noise, Tone
from cabsig.ingest.simulator.chance import draw
from cabsig.ingest.simulator.episodes import Cue, lasting
from cabsig.ingest.simulator.waves import MODEL_RATE_HZ, Wave, cosine, plateau


@lasting
def noise(rule: Noise, cue: Cue, end_s: float) -> Iterator[Wave]:
    """White up to half the model's rate."""
    density = 0.5 / 10 ** (draw(cue.rng, rule.snr_db) / 10) / rule.bandwidth_hz
    rms = math.sqrt(density * MODEL_RATE_HZ / 2)
    yield Wave(cue.time_s, end_s, lambda t: rms * cue.rng.standard_normal(len(t), np.float32))


@lasting
def tone(rule: Tone, cue: Cue, end_s: float) -> Iterator[Wave]:
    """A sine wave at a random phase."""
    frequency_hz, amplitude = draw(cue.rng, rule.frequency_hz), draw(cue.rng, rule.amplitude)
    turns = cue.rng.random()
    yield Wave(cue.time_s, end_s, lambda t: amplitude * cosine(frequency_hz * t + turns))


@lasting
def fade(rule: Fades, cue: Cue, end_s: float) -> Iterator[Wave]:
    """The share of the code that is lost."""
    start_s = -rule.ramp_s if rule.steady else cue.time_s
    ramp_s = min(rule.ramp_s, end_s - start_s)
    yield plateau(start_s, end_s, ramp_s, 1 - draw(cue.rng, rule.remaining))
