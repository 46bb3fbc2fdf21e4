"""Traction current through an unbalanced line: its harmonics, and its jumps.

A jump ΔI reaches the rails through the resonance of the supply and the locomotive, and the coils
give its derivative:

    di/dt = ΔI · ω / √(1 − ζ²) · exp(−ζωt) · sin(ω·√(1 − ζ²)·t)

That is a spike where the damping ζ is high, and ringing where it is low.
"""

import math
from collections.abc import Iterator

import numpy as np

from cabsig.configs.simulation.interference import Harmonics, Impulses
from cabsig.ingest.simulator.chance import draw, draw_log
from cabsig.ingest.simulator.episodes import Cue, lasting
from cabsig.ingest.simulator.waves import Samples, Times, Wave, cosine

# The mains stray by this share of their frequency (0.03 Hz), to and fro.
_WANDER, _WANDER_PERIOD_S = 6e-4, 97.0
# The natural logarithm of a jump's size is normal, with this deviation, cut off at twice that.
_STEP_SPREAD = 0.6
_DECAYS_HEARD = 7


@lasting
def harmonics(rule: Harmonics, cue: Cue, end_s: float) -> Iterator[Wave]:
    """Ripple on a DC line and hum on an AC line, running on unbroken over the joints."""
    asymmetry = draw(cue.rng, rule.asymmetry)
    mains_lead_s = cue.rng.uniform(0, _WANDER_PERIOD_S)
    start_s = cue.time_s
    while start_s < end_s:
        circuit = cue.position.at(start_s)
        tones = [(hz, a * circuit.pickup(asymmetry, hz)) for hz, a in circuit.traction.harmonics_a]
        yield _mains(start_s, min(circuit.end_s, end_s), mains_lead_s, tones)
        start_s = circuit.end_s


def _mains(start_s: float, end_s: float, lead_s: float, tones: list[tuple[float, float]]) -> Wave:
    def shape(time_s: Times) -> Samples:
        clock_s = time_s + (start_s + lead_s)
        clock_s += _WANDER * _WANDER_PERIOD_S / (2 * np.pi) * cosine(clock_s / _WANDER_PERIOD_S)
        total = np.zeros(len(time_s), np.float32)
        for frequency_hz, amplitude in tones:
            total += amplitude * cosine(frequency_hz * clock_s)
        return total

    return Wave(start_s, end_s, shape)


@lasting
def impulses(rule: Impulses, cue: Cue, end_s: float) -> Iterator[Wave]:
    """A Poisson train of jumps, the first at the episode's start."""
    rng, time_s = cue.rng, cue.time_s
    asymmetry, per_second = draw(rng, rule.asymmetry), draw(rng, rule.per_second)
    while time_s < end_s:
        circuit = cue.position.at(time_s)
        ringing_hz, damping = draw_log(rng, rule.ringing_hz), draw(rng, rule.damping)
        spread = math.exp(_STEP_SPREAD * min(rng.normal(), 2))
        step_a = math.copysign(circuit.traction.step_a * spread, rng.random() - 0.5)
        size = step_a / math.sqrt(2) * circuit.pickup(asymmetry, ringing_hz)  # The code is RMS.
        yield _jump(time_s, size, 2 * math.pi * ringing_hz, damping)
        time_s += rng.exponential(1 / per_second)


def _jump(start_s: float, size: float, omega: float, damping: float) -> Wave:
    decay, ringing = damping * omega, math.sqrt(1 - damping**2)

    def shape(time_s: Times) -> Samples:
        return size / ringing * np.exp(-decay * time_s) * np.sin(omega * ringing * time_s)

    return Wave(start_s, start_s + _DECAYS_HEARD / decay, shape)
