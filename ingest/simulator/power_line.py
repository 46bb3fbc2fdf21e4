"""A three-phase line across the track, by the law of Biot and Savart.

A wire at the height h, and s to the side of a coil, gives along the coil's axis

    B ∝ I · (h·cos φ·cos τ − s·sin τ) / (h² + s²),   s = x·sin φ − y·cos φ − (the wire's offset)

where φ is the crossing angle, τ the coil's tilt, x its place along the track and y across it.
The two coils are in opposition: what remains comes from their distance and their mismatch.
"""

import math

import numpy as np
from numpy.typing import NDArray

from cabsig.configs.simulation.interference import PowerLine
from cabsig.ingest.simulator.chance import draw
from cabsig.ingest.simulator.episodes import Cue, Episode
from cabsig.ingest.simulator.waves import Times, modulated

_COIL_SPACING_M = 1.6
_STATED_ANGLE_DEG = 45
# Distances from the line, in units of its height plus its wire spacing.
_ACROSS = np.linspace(-5, 5, 1001)
# The truth lists the time during which the line induces this much of the weakest code.
_NOTICEABLE = 0.1


def pickup(rule: PowerLine, angle_deg: float, across_m: Times) -> NDArray[np.complex128]:
    """The phasor at the coils, in no particular unit, at distances from the middle wire."""
    slant, tilt = math.cos(math.radians(angle_deg)), math.radians(rule.coil_tilt_deg)
    total = np.zeros(len(across_m), np.complex128)
    for wire in (-1, 0, 1):
        for side in (-1, 1):
            s = across_m - side * _COIL_SPACING_M / 2 * slant - wire * rule.wire_spacing_m
            along_axis = rule.height_m * slant * math.cos(tilt) - s * math.sin(tilt)
            weight = (side + rule.coil_mismatch / 2) * np.exp(2j * np.pi * wire / 3)
            total += weight * along_axis / (rule.height_m**2 + s**2)
    return total


def extent_m(rule: PowerLine) -> float:
    """The width of the strip in which the line induces anything at all."""
    return float(np.ptp(_ACROSS)) * (rule.height_m + rule.wire_spacing_m)


def crossing(rule: PowerLine, cue: Cue) -> Episode:
    """One pass under the line. A given time is the middle of it, a random one the beginning."""
    rng = cue.rng
    angle_deg = draw(rng, rule.angle_deg)
    speed_m_s = draw(rng, rule.speed_m_s or cue.position.at(cue.time_s).speed_m_s)
    frequency_hz, phase_turns = draw(rng, rule.frequency_hz), rng.random()
    across_m = _ACROSS * (rule.height_m + rule.wire_spacing_m)
    scale = draw(rng, rule.amplitude) / np.abs(pickup(rule, _STATED_ANGLE_DEG, across_m)).max()
    phasor = scale * pickup(rule, angle_deg, across_m) * np.exp(2j * np.pi * phase_turns)
    # The far tails are brought to zero, so that the wave begins and ends without a step.
    phasor *= np.minimum(_ACROSS[-1] - np.abs(_ACROSS), 1)
    amplitude = np.abs(phasor)
    profile_s = (across_m - across_m[0]) / (speed_m_s * math.sin(math.radians(angle_deg)))
    start_s = cue.time_s - cue.given * profile_s[-1] / 2
    felt_s = start_s + profile_s[amplitude >= min(_NOTICEABLE, amplitude.max() / 2)]
    wave = modulated(start_s, profile_s, phasor, frequency_hz)
    return Episode(float(felt_s[0]), float(felt_s[-1]), [wave], wave.end_s)
