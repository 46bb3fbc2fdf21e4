"""The blocks and track circuits that the train passes, one after another, without end."""

import itertools
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from cabsig.configs.simulation.block import BlockRule, FaultName, LevelFault, PulseFault, each
from cabsig.configs.simulation.interference import Code
from cabsig.configs.simulation.scenario import Scenario, Traction
from cabsig.ingest.simulator.chance import draw, draw_log, draw_whole, generator
from cabsig.ingest.simulator.faults import Fault, Spoilt, spoil
from cabsig.ingest.simulator.motion import Motion
from cabsig.ingest.simulator.rail_line import RailLine
from cabsig.ingest.simulator.transmitter import SHORTEST_S, Keying, Pulse, plan_keying, united
from cabsig.ingest.simulator.waves import Wave, modulated

# A circuit of a given duration is no longer than real ones: the train takes it slowly instead.
_LONGEST_LINE_KM = 2.6


class Dip(NamedTuple):
    """Over a switch, a part of the current takes the other rails."""

    start_s: float
    end_s: float
    remaining: float


class Circuit(NamedTuple):
    """The train's run from one joint to the next."""

    start_s: float
    live_s: float  # The end of the dead stretch.
    end_s: float
    carrier_hz: float
    carrier_offset_hz: float
    phase_turns: float
    entry_level: float
    speed_m_s: float
    motion: Motion
    dip: Dip | None
    line: RailLine
    traction: Traction

    def carrier(self, gain: float, lead_s: float) -> Wave:
        """The code before its keying: a(t)·cos(ωt + φ(t)) of Khokhrin's equation 1."""
        profile_s, shares = self.motion.profile(self.end_s - self.start_s)
        current = self.line.current(shares * self.line.length_km)
        phasor = gain * self.entry_level * np.exp(2j * np.pi * self.phase_turns) * current
        frequency_hz = self.carrier_hz + self.carrier_offset_hz
        return modulated(self.start_s - lead_s, profile_s, phasor, frequency_hz)

    def pickup(self, asymmetry: float, frequency_hz: float) -> float:
        """What an ampere of traction current induces, in multiples of the weakest code.

        The coils add the code's current in the two rails, and subtract the traction's, of which
        the share `asymmetry` is left. Their voltage, M·di/dt, grows with frequency.
        """
        return asymmetry / (2 * self.traction.weakest_code_a) * frequency_hz / self.carrier_hz


class Block(NamedTuple):
    """The circuits that one transmitter feeds. Its cycle runs on through them all."""

    circuits: list[Circuit]
    transmitter: str
    carrier_hz: float
    carrier_offset_hz: float
    keyings: list[Keying]
    keeps_cycle: bool  # A pulse may run on through a change of code.
    fault: FaultName
    severity: PulseFault | LevelFault | None
    seed: int

    def pulses(self) -> Iterator[Pulse]:
        """What reaches the coils: nothing does in a dead stretch."""
        live = self._live_s()
        pieces = (piece for spoilt in self._spoilt() for piece in spoilt.pieces)
        for pulse in united(pieces) if self.severity or self.keeps_cycle else pieces:
            for start_s, end_s in live:
                cut = Pulse(max(pulse.start_s, start_s), min(pulse.end_s, end_s))
                if cut.end_s - cut.start_s >= SHORTEST_S:
                    yield cut

    def faults(self) -> Iterator[Fault]:
        """Where the block's fault shows at the coils."""
        if isinstance(self.severity, LevelFault):
            yield from (Fault(c.start_s, c.end_s, self.fault) for c in self.circuits)
        elif self.severity:
            live = self._live_s()
            for start_s, end_s in (spoilt.span_s for spoilt in self._spoilt() if spoilt.span_s):
                if any(start_s < until_s and since_s < end_s for since_s, until_s in live):
                    yield Fault(start_s, min(end_s, live[-1][1]), self.fault)

    def stretches(self) -> Iterator[tuple[float, float, Code]]:
        """The block, cut at each joint and change of code."""
        for keying in self.keyings:
            joints_s = (
                c.start_s for c in self.circuits if keying.start_s < c.start_s < keying.end_s
            )
            for start_s, end_s in itertools.pairwise((keying.start_s, *joints_s, keying.end_s)):
                yield start_s, end_s, keying.code

    def _spoilt(self) -> Iterator[Spoilt]:
        due = (pulse for keying in self.keyings for pulse in keying.pulses(self.circuits[0].live_s))
        if isinstance(self.severity, PulseFault):
            return spoil(united(due), self.fault, self.severity, generator(self.seed))
        return (Spoilt((pulse,), None) for pulse in due)

    def _live_s(self) -> list[tuple[float, float]]:
        live: list[tuple[float, float]] = []
        for circuit in self.circuits:
            runs_on = live and circuit.live_s == circuit.start_s
            live.append((live.pop()[0] if runs_on else circuit.live_s, circuit.end_s))
        return live


def blocks(scenario: Scenario, seed: int) -> Iterator[Block]:
    """The scenario's list of blocks, over and over, each drawn anew."""
    rules = (rule for rule in itertools.cycle(scenario.blocks) for _ in range(rule.count))
    start_s = 0.0
    for index, rule in enumerate(rules):
        block = _draw_block(scenario, rule, seed, index, start_s)
        yield block
        start_s = block.circuits[-1].end_s


def circuits(scenario: Scenario, seed: int) -> Iterator[Circuit]:
    """The circuits of all the blocks."""
    return (circuit for block in blocks(scenario, seed) for circuit in block.circuits)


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


def _draw_block(
    scenario: Scenario, rule: BlockRule, seed: int, index: int, start_s: float
) -> Block:
    # What makes a working railway has its own stream, so it moves no other number of the block.
    rng, scene = generator(seed, "block", index), generator(seed, "scene", index)
    count, stand_s, stop_at = (
        draw_whole(scene, rule.circuits),
        draw(scene, rule.stop_s),
        draw(scene, rule.stop_at),
    )
    fault = _fault(rule, index)
    severity = scenario.faults.named(fault)
    levels = severity.entry_level if isinstance(severity, LevelFault) else rule.entry_level
    passed: list[Circuit] = []
    for number in range(count):
        speed_m_s, seconds, line = _draw_run(scenario, rule, rng)
        motion = Motion(seconds, stop_at, stand_s if number == count - 1 else 0)
        end_s, dead_s = start_s + motion.total_s, draw(rng, rule.dead_s)
        has_joint = not rule.jointless if number else index > 0
        live_s = min(start_s + dead_s, end_s) if has_joint else start_s
        circuit = Circuit(
            start_s,
            live_s,
            end_s,
            rule.carrier_hz,
            passed[0].carrier_offset_hz if passed else draw(rng, rule.carrier_offset_hz),
            phase_turns=rng.random(),
            entry_level=draw(rng, levels),
            speed_m_s=speed_m_s,
            motion=motion,
            dip=_draw_dip(rule, live_s, end_s, scene),
            line=line,
            traction=scenario.traction_at(rule.carrier_hz),
        )
        passed.append(circuit)
        start_s = end_s
    names, first = each(rule.transmitter), passed[0]
    name = names[index % len(names)]
    cams = scenario.transmitters[name]
    return Block(
        passed,
        name,
        rule.carrier_hz,
        first.carrier_offset_hz,
        plan_keying(rule, cams, first.start_s, first.live_s, passed[-1].end_s, rng),
        rule.change_in_mid_cycle,
        fault,
        severity,
        seed=int(scene.integers(1 << 62)),
    )


def _fault(rule: BlockRule, index: int) -> FaultName:
    """The trip begins in a sound block, unless all are faulty."""
    names: tuple[FaultName, ...] = each(rule.fault)
    turn, place = divmod(index, rule.fault_every)
    return names[turn % len(names)] if place == 1 % rule.fault_every else "none"


def _draw_run(scenario: Scenario, rule: BlockRule, rng: Generator) -> tuple[float, float, RailLine]:
    """The train's speed, its time over a circuit, and the circuit's rails."""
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
    return speed_m_s, seconds, line


def _draw_dip(rule: BlockRule, live_s: float, end_s: float, rng: Generator) -> Dip | None:
    seconds, remaining = draw(rng, rule.dip_s), draw(rng, rule.dip_remaining)
    start_s = live_s + rng.random() * (end_s - live_s - seconds)
    has_dip = rng.random() < rule.dip_chance and seconds < end_s - live_s
    return Dip(start_s, start_s + seconds, remaining) if has_dip else None
