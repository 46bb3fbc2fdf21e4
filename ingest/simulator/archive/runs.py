"""The trips of an archive: who ran when, which way, and where the train was at each moment."""

import itertools
import math
import operator
from collections.abc import Iterator
from datetime import UTC, datetime, timedelta
from typing import NamedTuple

import numpy as np
from msgspec.structs import replace
from numpy.random import Generator
from numpy.typing import ArrayLike

from cabsig.configs.errors import InputError
from cabsig.configs.simulation.archive import ArchiveRule, LogKind
from cabsig.configs.simulation.block import BlockRule, each
from cabsig.configs.simulation.scenario import DEFAULT_RATE_HZ, Scenario
from cabsig.ingest.simulator.archive.line import METRES_PER_DEGREE, Line, LineCircuit
from cabsig.ingest.simulator.chance import draw, generator
from cabsig.ingest.simulator.route import Circuit, circuits
from cabsig.ingest.simulator.trip import Trip
from cabsig.ingest.simulator.waves import Times
from cabsig.ingest.simulator.windows import trip_seed

_FIRST_START = datetime(2025, 3, 1, 6, tzinfo=UTC)
_HEADWAY_S = 5 * 3600
_SPEED_SPREAD = (0.9, 1.1)  # From circuit to circuit, about the trip's own speed.
_WEATHER_SPREAD = (0.97, 1.03)  # Of a circuit's current, from pass to pass.
_FRAMES_PER_AXLE_PULSE = 4
_AXLE_HIGH = 0.5


class Pass(NamedTuple):
    """One trip's run over one circuit. Currents are RMS."""

    circuit: str  # Empty beyond the line's ends.
    start_s: float
    end_s: float
    entry_km: float
    exit_km: float
    entry_a: float
    exit_a: float


class Planted(NamedTuple):
    """A fault of the archive. It has either a place or a locomotive."""

    fault: str
    km: float | None  # The middle of a faulty circuit.
    circuit: str
    locomotive: str


class Fixes(NamedTuple):
    """What a satellite receiver gives at each whole second of the true time."""

    time_s: Times  # From the recording's first sample.
    lat: Times  # NaN where the satellites are lost.
    lon: Times


class Run(NamedTuple):
    """One trip of an archive. Times in seconds count from its first sample."""

    name: str
    trip: Trip
    locomotive: str
    start_time: datetime  # By the recorder's clock.
    clock_offset_s: float  # That clock less the true time.
    log: LogKind
    passes: list[Pass]
    knots_s: Times
    knots_km: Times

    @property
    def direction(self) -> int:
        """1 towards higher kilometres, and −1 towards lower ones."""
        return 1 if self.knots_km[-1] > self.knots_km[0] else -1

    def km(self, time_s: ArrayLike) -> Times:
        """Where the coils truly were."""
        return np.interp(np.asarray(time_s, np.float64), self.knots_s, self.knots_km)

    def true_time(self, time_s: float) -> datetime:
        """What the satellites' clock showed."""
        return self.start_time + timedelta(seconds=time_s - self.clock_offset_s)


class Archive:
    """A scenario that has `[archive]`. The seed decides the line and every trip."""

    def __init__(self, scenario: Scenario, seed: int = 0, rate_hz: float = DEFAULT_RATE_HZ) -> None:
        if scenario.archive is None:
            raise InputError("the scenario of an archive needs the table [archive]")
        self.scenario, self.seed, self.rate_hz = scenario, operator.index(seed), rate_hz
        self.rule: ArchiveRule = scenario.archive
        self.line = Line(self.rule, scenario.block, self.seed)
        rng = generator(self.seed, "locomotives")
        numbers = 100 + rng.permutation(900)[: self.rule.locomotives]
        self.locomotives = [f"ВЛ10-{number}" for number in numbers]
        self._bad = sorted(rng.permutation(self.locomotives)[: self.rule.bad_locomotives].tolist())
        if pulse_m := self.rule.axle_m_per_pulse:
            fastest_m_s = max(each(scenario.block.speed_m_s)) * _SPEED_SPREAD[1]
            if rate_hz < (needed_hz := math.ceil(_FRAMES_PER_AXLE_PULSE * fastest_m_s / pulse_m)):
                raise InputError(f"the axle sensor needs a --rate of {needed_hz}, not {rate_hz:g}")

    @property
    def units_per_ampere(self) -> float:
        """The peak, in the recordings' units, of a code of 1 A rms."""
        traction = self.scenario.traction_at(self.scenario.block.carrier_hz)
        return self.scenario.level / traction.weakest_code_a

    def planted(self) -> list[Planted]:
        """All that an inspection should find."""
        faulty = (c for c in self.line.circuits if c.rule.fault != "none")
        return [
            *(Planted(str(c.rule.fault), (c.start_km + c.end_km) / 2, c.name, "") for c in faulty),
            *(Planted("power-line", c.km, c.circuit.name, "") for c in self.line.crossings),
            *(Planted("impulse", None, "", locomotive) for locomotive in self._bad),
        ]

    def runs(self) -> Iterator[Run]:
        """Each is worked out when it is asked for."""
        return map(self._run, range(self.rule.trips))

    def fixes(self, run: Run) -> Fixes:
        """The trip as a satellite receiver saw it."""
        rng = generator(run.trip.seed, "fixes")
        time_s = np.arange(run.clock_offset_s % 1, run.trip.seconds)
        lat, lon = self.line.degrees(run.km(time_s))
        lost_s = draw(rng, self.rule.lost_fix_s) * (rng.random() < self.rule.lost_fix_chance)
        since_s = rng.random() * (run.trip.seconds - lost_s)
        north, east = rng.normal(0, self.rule.fix_error_m / METRES_PER_DEGREE, (2, len(time_s)))
        north[(since_s <= time_s) & (time_s < since_s + lost_s)] = np.nan
        lon = (lon + east / np.cos(np.radians(lat + north)) + 180) % 360 - 180
        return Fixes(time_s, lat + north, lon)

    def axle_sensor(self, run: Run, time_s: Times) -> Times:
        """A square wave, which rises each time that the train has run `axle_m_per_pulse`."""
        pulses = 1000 * np.abs(run.km(time_s) - run.knots_km[0]) / self.rule.axle_m_per_pulse
        return np.where(pulses % 1 < 0.5, _AXLE_HIGH, 0.0)

    def _run(self, number: int) -> Run:
        rule, seed = self.rule, trip_seed(self.seed, number)
        rng = generator(seed, "run")
        turn, engine = divmod(number, rule.locomotives)
        direction = -1 if rule.both_ways and (turn + engine) % 2 else 1
        route = self._route(rng)[::direction]
        scenario = replace(self.scenario, blocks=self._rules(route, rng))
        passed = list(itertools.islice(circuits(scenario, seed), len(route)))
        passes = [_pass(*pair, direction) for pair in zip(route, passed, strict=True)]
        knots_s, knots_km = np.hstack([_knots(*p) for p in zip(passes, passed, strict=True)])
        crossings = tuple(
            replace(c.rule, at_s=float(np.interp(direction * c.km, direction * knots_km, knots_s)))
            for c in self.line.crossings
            if c.circuit in route
        )
        locomotive = self.locomotives[engine]
        scenario = replace(
            scenario,
            power_line=scenario.power_line + crossings,
            impulses=scenario.impulses + (rule.impulses,) * (locomotive in self._bad),
        )
        # The trip ends on the last sample before the last joint.
        seconds = (math.ceil(passed[-1].end_s * self.rate_hz) - 1) / self.rate_hz
        start_s = number * _HEADWAY_S + int(rng.integers(_HEADWAY_S))
        return Run(
            f"trip-{number + 1:0{max(len(str(rule.trips)), 2)}}",
            Trip(scenario, seconds, seed, self.rate_hz),
            locomotive,
            _FIRST_START + timedelta(seconds=start_s),
            round(draw(rng, rule.clock_offset_s), 3),
            rule.logs[number % len(rule.logs)],
            passes,
            knots_s,
            knots_km,
        )

    def _route(self, rng: Generator) -> list[LineCircuit]:
        total = self.rule.circuits
        count = min(self.rule.circuits_per_trip or total, total)
        first = 1 + int(rng.integers(total - count + 1))
        after = first + count
        if rng.random() < self.rule.off_line_chance:
            first, after = first - (first == 1), after + (after == total + 1)
        return self.line.with_approaches[first:after]

    def _rules(self, route: list[LineCircuit], rng: Generator) -> tuple[BlockRule, ...]:
        speed_m_s = draw(rng, self.scenario.block.speed_m_s)
        # A crossing is modelled at a steady speed, so no train stops in its circuit.
        crossed = [crossing.circuit for crossing in self.line.crossings]
        free = [circuit for circuit in route if circuit not in crossed]
        stops = rng.random() < self.rule.stop_chance and free
        stop = free[rng.integers(len(free))] if stops else None
        return tuple(
            replace(
                circuit.rule,
                speed_m_s=speed_m_s * draw(rng, _SPEED_SPREAD),
                entry_level=draw(rng, circuit.rule.entry_level) * draw(rng, _WEATHER_SPREAD),
                stop_s=self.rule.stop_s if circuit is stop else 0,
            )
            for circuit in route
        )


def _pass(circuit: LineCircuit, passed: Circuit, direction: int) -> Pass:
    """The feed is always at the far end, so the current at the entry is the same either way."""
    entry_km, exit_km = (circuit.start_km, circuit.end_km)[::direction]
    entry_a = passed.entry_level * passed.traction.weakest_code_a
    exit_a = entry_a * float(abs(passed.line.current(passed.line.length_km)))
    return Pass(circuit.name, passed.start_s, passed.end_s, entry_km, exit_km, entry_a, exit_a)


def _knots(over: Pass, passed: Circuit) -> Times:
    time_s, shares = passed.motion.profile(over.end_s - over.start_s)
    return np.array(
        [over.start_s + time_s, over.entry_km + shares * (over.exit_km - over.entry_km)]
    )
