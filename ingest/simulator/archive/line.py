"""The line of an archive: what is the same on every trip over it."""

import math
from typing import NamedTuple

import numpy as np
from msgspec.structs import replace
from numpy.typing import ArrayLike

from cabsig.configs.simulation.archive import ArchiveRule
from cabsig.configs.simulation.block import BlockRule, FaultName, each
from cabsig.configs.simulation.interference import PowerLine
from cabsig.ingest.simulator.chance import draw, draw_log, generator
from cabsig.ingest.simulator.waves import Times

METRES_PER_DEGREE = 6_371_000 * math.pi / 180
_OFF_LINE_KM = 0.4
_TURN_RAD = 0.25  # The most by which the line turns at a joint.
_WIDEST_HEADING_RAD = 0.9  # From due east, so that the line never comes back on itself.
_CROSSING_AT = (0.3, 0.7)


class LineCircuit(NamedTuple):
    """A track circuit. The two that lie beyond the line's ends have no name."""

    name: str
    start_km: float
    end_km: float
    rule: BlockRule  # With one value for all that belongs to the track.


class Crossing(NamedTuple):
    """A power line over the track."""

    km: float
    circuit: LineCircuit
    rule: PowerLine


class Line:
    """It is straight between its joints."""

    def __init__(self, rule: ArchiveRule, block: BlockRule, seed: int) -> None:
        rng = generator(seed, "line")
        lengths_km = [round(draw(rng, block.length_km), 3) for _ in range(rule.circuits)]
        self._joints_km = np.round(
            rule.start_km + np.cumsum([-_OFF_LINE_KM, _OFF_LINE_KM, *lengths_km, _OFF_LINE_KM]), 3
        )
        self._lats, self._lons = _lay(self._joints_km, rule, seed)
        planted = (generator(seed, "planted").permutation(rule.circuits) + 1).tolist()
        faults = dict(zip(planted, rule.circuit_faults, strict=False))
        self.with_approaches = [
            self._circuit(number, block, faults.get(number, "none"), seed)
            for number in range(rule.circuits + 2)
        ]
        self.circuits = self.with_approaches[1:-1]
        self.crossings = [
            _crossing(self.with_approaches[number], rule.power_line, seed)
            for number in planted[len(faults) :][: rule.power_lines]
        ]

    def degrees(self, km: ArrayLike) -> tuple[Times, Times]:
        """The latitudes and longitudes of those kilometres."""
        km = np.asarray(km, np.float64)
        lons = np.interp(km, self._joints_km, self._lons)
        return np.interp(km, self._joints_km, self._lats), (lons + 180) % 360 - 180

    def _circuit(self, number: int, block: BlockRule, fault: FaultName, seed: int) -> LineCircuit:
        rng = generator(seed, "circuit", number)
        start_km, end_km = self._joints_km[number : number + 2].tolist()
        transmitters = each(block.transmitter)
        rule = replace(
            block,
            count=1,
            circuits=1,
            seconds=None,
            length_km=end_km - start_km,
            transmitter=transmitters[(number - 1) % len(transmitters)],
            motor_speed=draw(rng, block.motor_speed),
            shortening_s=draw(rng, block.shortening_s),
            entry_level=draw(rng, block.entry_level),
            ballast_ohm_km=draw_log(rng, block.ballast_ohm_km),
            growth=block.growth and draw(rng, block.growth),
            fault=fault,
            fault_every=1,
        )
        is_on_line = 0 < number < len(self._joints_km) - 2
        return LineCircuit(f"{2 * number - 1}П" if is_on_line else "", start_km, end_km, rule)


def _lay(joints_km: Times, rule: ArchiveRule, seed: int) -> tuple[list[float], list[float]]:
    """The degrees of each joint. The second is the line's start, and the line runs eastwards."""
    rng = generator(seed, "bends")
    back_deg = 1000 * _OFF_LINE_KM / METRES_PER_DEGREE / math.cos(math.radians(rule.start_lat))
    lats, lons = [rule.start_lat] * 2, [rule.start_lon - back_deg, rule.start_lon]
    heading_rad = 0.0
    for length_deg in 1000 * np.diff(joints_km[1:]) / METRES_PER_DEGREE:
        heading_rad += _TURN_RAD * rng.uniform(-1, 1) - 0.1 * heading_rad
        heading_rad = min(max(heading_rad, -_WIDEST_HEADING_RAD), _WIDEST_HEADING_RAD)
        north_deg = length_deg * math.sin(heading_rad)
        narrowing = math.cos(math.radians(lats[-1] + north_deg / 2))
        lats.append(lats[-1] + north_deg)
        lons.append(lons[-1] + length_deg * math.cos(heading_rad) / narrowing)
    return lats, lons


def _crossing(circuit: LineCircuit, rule: PowerLine, seed: int) -> Crossing:
    rng = generator(seed, "crossing", circuit.name)
    km = circuit.start_km + draw(rng, _CROSSING_AT) * (circuit.end_km - circuit.start_km)
    fixed = replace(rule, angle_deg=draw(rng, rule.angle_deg), amplitude=draw(rng, rule.amplitude))
    return Crossing(round(km, 3), circuit, fixed)
