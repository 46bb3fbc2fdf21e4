"""A simulated trip: its samples and its truth (Khokhrin, equation 1, with interference).

recording = level · input filter( (rails(keying · carrier) + signals) · (1 − fade) + interference )
"""

import heapq
import itertools
import math
import operator
from collections.abc import Callable, Iterable, Iterator
from typing import Any, NamedTuple, TypeVar

import numpy as np
from numpy.typing import NDArray

from cabsig.configs.errors import InputError
from cabsig.configs.simulation.interference import LONGEST_TRIP_S, Interference
from cabsig.configs.simulation.scenario import (
    DEFAULT_RATE_HZ,
    HIGHEST_RATE_HZ,
    LOWEST_RATE_HZ,
    Scenario,
)
from cabsig.configs.systems import ALSN
from cabsig.ingest.simulator import magnetised_rail, plain_interference, power_line, traction
from cabsig.ingest.simulator.background import Player
from cabsig.ingest.simulator.episodes import Cue, Episode, lasting, schedule
from cabsig.ingest.simulator.filters import Butterworth
from cabsig.ingest.simulator.route import Circuit, circuits
from cabsig.ingest.simulator.signals import Table, Timed, open_signals
from cabsig.ingest.simulator.transmitter import Pulse
from cabsig.ingest.simulator.waves import MODEL_RATE_HZ, Samples, Tap, Wave, mix, plateau, resampled

_EDGE_S = 0.005
_TRUE_SHARE_OF_RATE = 0.4
_FADE = "weak-signal"
# A scenario's key: the model, and the cause under which the truth lists it.
_MODELS: dict[str, tuple[Callable[[Any, Cue], Episode], str]] = {
    "noise": (plain_interference.noise, "noise"),
    "harmonics": (traction.harmonics, "unknown"),
    "tone": (plain_interference.tone, "unknown"),
    "impulses": (traction.impulses, "impulse"),
    "power_line": (power_line.crossing, "power-line"),
    "magnetised_rail": (magnetised_rail.rail_ends, "magnetised-rail"),
    "fades": (plain_interference.fade, _FADE),
}
_START = operator.attrgetter("start_s")


class Block(NamedTuple):
    """A stretch of one code. Blocks tile the trip; one begins at a joint or a change of code."""

    start_s: float
    end_s: float
    code: str
    transmitter: str
    carrier_hz: float
    carrier_offset_hz: float


class Span(NamedTuple):
    """An episode of interference, or the dead stretch after a joint."""

    start_s: float
    end_s: float
    cause: str


Row = TypeVar("Row", bound=Timed)


class _Source(NamedTuple):
    name: str
    rule: Interference
    model: Callable[[Any, Cue], Episode]
    cause: str


class Trip:
    """Every method starts from the beginning and streams. A longer trip only adds to the end."""

    def __init__(
        self,
        scenario: Scenario,
        seconds: float | None = None,
        seed: int = 0,
        rate_hz: float = DEFAULT_RATE_HZ,
    ) -> None:
        seconds = scenario.seconds if seconds is None else seconds
        if not 0 < seconds <= LONGEST_TRIP_S:
            raise InputError(f"a trip lasts over 0 and up to {LONGEST_TRIP_S} s, not {seconds:g}")
        if not LOWEST_RATE_HZ <= rate_hz <= HIGHEST_RATE_HZ:
            raise InputError(
                f"a trip's rate is from {LOWEST_RATE_HZ} to {HIGHEST_RATE_HZ} Hz, not {rate_hz:g}"
            )
        self.scenario, self.seed, self.rate_hz = scenario, operator.index(seed), rate_hz
        self.frames = max(round(seconds * rate_hz), 1)
        self.seconds = self.frames / rate_hz
        self._signals = open_signals(scenario, self.seed)
        for name, signal in self._signals.items():
            if rate_hz < (needed_hz := math.ceil(signal.highest_hz / _TRUE_SHARE_OF_RATE)):
                raise InputError(f"{name} needs a --rate of {needed_hz} or more, not {rate_hz:g}")
        self._sources = [
            _Source(f"{key} {index}", rule, model, cause)
            for key, (model, cause) in _MODELS.items()
            for index, rule in enumerate(getattr(scenario, key))
        ] + [
            _Source(f"background {index}", rule, lasting(Player(rule).waves), "unknown")
            for index, rule in enumerate(scenario.background)
        ]

    def chunks(self, frames: int = 1 << 16) -> Iterator[NDArray[np.float32]]:
        """The samples, that many at a time. Full scale is 1, and nothing is clipped."""
        if frames < 1:
            raise InputError(f"a chunk holds at least one frame, not {frames}")
        tap = Tap(resampled(self._slabs(), MODEL_RATE_HZ, self.rate_hz))
        for first in range(0, self.frames, frames):
            yield tap.take(min(frames, self.frames - first))

    def samples(self) -> NDArray[np.float32]:
        """All the samples at once."""
        return next(self.chunks(self.frames))

    def pulses(self) -> Iterator[Pulse]:
        """What was sent, also during a fade; nothing is sent in a dead stretch."""
        return self._cut(pulse for c in self._circuits(self.seconds) for pulse in _pulses(c))

    def truth(self, system: str | None = None) -> Iterator[Any]:
        """What a system sent, by default the scenario's: pulses for ALSN, else its own rows."""
        system = system or self.scenario.system
        return self.pulses() if system == ALSN else self._cut(self._signals[system].truth())

    def tables(self) -> dict[str, Table]:
        """All the truth, by the part of a file's name that stands before `.csv`."""
        headers = {name: signal.header for name, signal in self._signals.items()}
        if self.scenario.has_alsn:
            headers[ALSN] = Pulse._fields
        tables = {
            "truth" if name == self.scenario.system else f"{name}.truth": Table(
                header, self.truth(name)
            )
            for name, header in headers.items()
        }
        if self.scenario.has_alsn:
            tables["blocks"] = Table(Block._fields, self.blocks())
        return tables | {"interference": Table(Span._fields, self.interference())}

    def blocks(self) -> Iterator[Block]:
        """The codes that were sent."""
        return self._cut(
            Block(k.start_s, k.end_s, k.code, c.transmitter, c.carrier_hz, c.carrier_offset_hz)
            for c in self._circuits(self.seconds)
            for k in c.keyings
        )

    def interference(self) -> Iterator[Span]:
        """By start; spans may overlap. What lasts the whole trip is not listed."""

        def spans(episodes: Iterable[Episode], cause: str) -> Iterator[Span]:
            return (Span(episode.start_s, episode.end_s, cause) for episode in episodes)

        route = self._circuits(self.seconds) if self.scenario.has_alsn else ()
        joints = (Span(c.start_s, c.live_s, "joint") for c in route)
        added = (
            spans(series, source.cause)
            for source in self._sources
            if not source.rule.steady
            for series in self._schedule(source)
        )
        return self._cut(heapq.merge(joints, *added))

    def _circuits(self, until_s: float) -> Iterator[Circuit]:
        route = circuits(self.scenario, self.seed)
        return itertools.takewhile(lambda circuit: circuit.start_s < until_s, route)

    def _schedule(self, source: _Source) -> Iterator[Iterator[Episode]]:
        name, rule, model, _ = source
        return schedule(rule, model, name, self.scenario, self.seed, self.seconds)

    def _cut(self, rows: Iterable[Row]) -> Iterator[Row]:
        for row in itertools.takewhile(lambda row: row.start_s < self.seconds, rows):
            start_s, end_s = max(row.start_s, 0.0), min(row.end_s, self.seconds)
            if start_s < end_s:
                yield row._replace(start_s=start_s, end_s=end_s)

    def _mix(self, sources: Iterable[_Source]) -> Iterator[Samples]:
        waves = (
            (wave for episode in series for wave in episode.waves)
            for source in sources
            for series in self._schedule(source)
        )
        return mix(heapq.merge(*waves, key=_START))

    def _slabs(self) -> Iterator[Samples]:
        rails, band = self.scenario.rails, self.scenario.input_filter
        line = [Butterworth(rails.order, rails.cutoff_hz)] if rails.model == "butterworth" else []
        inlet = [Butterworth(band.order, band.band_hz)] if band else []
        code = self._code(line + inlet) if self.scenario.has_alsn else mix(())
        for stage in line:
            code = stage.apply(code)
        for signal in self._signals.values():
            code = map(np.add, code, mix(signal.waves()))
        fades = self._mix(source for source in self._sources if source.cause == _FADE)
        added = self._mix(source for source in self._sources if source.cause != _FADE)
        slabs: Iterator[Samples] = (
            self.scenario.level * (sent * np.maximum(1 - lost, 0) + interference)
            for sent, lost, interference in zip(code, fades, added, strict=True)
        )
        for stage in inlet:
            slabs = stage.apply(slabs)
        return slabs

    def _code(self, filters: list[Butterworth]) -> Iterator[Samples]:
        """Sent early and strong enough to leave the filters as the truth and `level` say."""

        def route() -> Iterator[tuple[Circuit, float, float]]:
            # Past the trip's end too, for what the filters and the resampler bring forward.
            for circuit in self._circuits(self.seconds + 60):
                effects = [stage.gain_and_delay_s(circuit.carrier_hz) for stage in filters]
                yield circuit, math.prod(g for g, _ in effects), sum(d for _, d in effects)

        carriers = (circuit.carrier(1 / gain, delay_s) for circuit, gain, delay_s in route())
        keying: Iterator[Wave] = (
            plateau(pulse.start_s - delay_s, pulse.end_s - delay_s, _EDGE_S)
            for circuit, _, delay_s in route()
            for pulse in _pulses(circuit)
        )
        return map(np.multiply, mix(carriers), mix(keying))


def _pulses(circuit: Circuit) -> Iterator[Pulse]:
    for keying in circuit.keyings:
        yield from keying.pulses(circuit.live_s)
