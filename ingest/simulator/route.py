"""The track circuits that the train passes, one after another, without end."""

import itertools
import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from cabsig.configs.simulation.scenario import BlockRule, Scenario, Traction, each
from cabsig.ingest.simulator.chance import draw, draw_log, generator
from cabsig.ingest.simulator.rail_line import RailLine
from cabsig.ingest.simulator.transmitter import Keying, plan_keying
from cabsig.ingest.simulator.waves import Wave, modulated

# A block of a given duration is no longer than real ones: the train takes it slowly instead.
_LONGEST_LINE_KM = 2.6
_PROFILE = np.linspace(0, 1, 257)


class Circuit(NamedTuple):
    """The train's run from one insulated joint to the next."""

    start_s: float
    live_s: float  # The end of the dead stretch.
    end_s: float
    transmitter: str
    keyings: list[Keying]
    carrier_hz: float
    carrier_offset_hz: float
    phase_turns: float
    entry_level: float
    speed_m_s: float
    line: RailLine
    traction: Traction

    def carrier(self, gain: float, lead_s: float) -> Wave:
        """The code before its keying: a(t)·cos(ωt + φ(t)) of Khokhrin's equation 1."""
        current = self.line.current(_PROFILE * self.line.length_km)
        phasor = gain * self.entry_level * np.exp(2j * np.pi * self.phase_turns) * current
        profile_s = _PROFILE * (self.end_s - self.start_s)
        frequency_hz = self.carrier_hz + self.carrier_offset_hz
        return modulated(self.start_s - lead_s, profile_s, phasor, frequency_hz)

    def pickup(self, asymmetry: float, frequency_hz: float) -> float:
        """What an ampere of traction current induces, in multiples of the weakest code.

        The coils add the code's current in the two rails, and subtract the traction's, of which
        the share `asymmetry` is left. Their voltage, M·di/dt, grows with frequency.
        """
        return asymmetry / (2 * self.traction.weakest_code_a) * frequency_hz / self.carrier_hz


def circuits(scenario: Scenario, seed: int) -> Iterator[Circuit]:
    """The scenario's list of blocks, over and over, each drawn anew."""
    rules = (rule for rule in itertools.cycle(scenario.blocks) for _ in range(rule.count))
    start_s = 0.0
    for index, rule in enumerate(rules):
        circuit = _draw_circuit(scenario, rule, index, start_s, generator(seed, "block", index))
        yield circuit
        start_s = circuit.end_s


class Position:
    """Where the train is, for times that never go back."""

    def __init__(self, scenario: Scenario, seed: int) -> None:
        self._ahead = circuits(scenario, seed)
        self._circuit = next(self._ahead)

    def at(self, time_s: float) -> Circuit:
        """The circuit that the train is in."""
        while self._circuit.end_s <= time_s:
            self._circuit = next(self._ahead)
        return self._circuit


def _draw_circuit(
    scenario: Scenario, rule: BlockRule, index: int, start_s: float, rng: Generator
) -> Circuit:
    speed_m_s, length_km = draw(rng, rule.speed_m_s), draw(rng, rule.length_km)
    seconds = draw(rng, rule.seconds or 1000 * length_km / speed_m_s)
    if rule.seconds:
        length_km = min(speed_m_s * seconds / 1000, _LONGEST_LINE_KM)
    line = RailLine.of(
        scenario.rails, rule.carrier_hz, length_km, draw_log(rng, rule.ballast_ohm_km)
    )
    growth = draw(rng, rule.growth or 1.0)
    if rule.growth or scenario.rails.model == "butterworth":
        line = line.with_growth(growth)
    end_s, dead_s = start_s + seconds, draw(rng, rule.dead_s)
    live_s = min(start_s + dead_s, end_s) if index else start_s
    names = each(rule.transmitter)
    name = names[index % len(names)]
    return Circuit(
        start_s,
        live_s,
        end_s,
        name,
        carrier_hz=rule.carrier_hz,
        carrier_offset_hz=draw(rng, rule.carrier_offset_hz),
        phase_turns=rng.random(),
        entry_level=draw(rng, rule.entry_level),
        speed_m_s=speed_m_s,
        line=line,
        traction=scenario.traction["dc" if math.isclose(rule.carrier_hz, 50, abs_tol=5) else "ac"],
        keyings=plan_keying(rule, scenario.transmitters[name], start_s, live_s, end_s, rng),
    )
