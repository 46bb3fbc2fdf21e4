"""A simulated trip: its samples and its truth (Khokhrin, equation 1, with interference).

recording = level · input filter( (rails(keying · carrier) + signals) · (1 − fade) + g · added )

g is the gain of `interference_db`.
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
from cabsig.configs.simulation.interference import LONGEST_TRIP_S
from cabsig.configs.simulation.scenario import (
    DEFAULT_RATE_HZ,
    HIGHEST_RATE_HZ,
    LOWEST_RATE_HZ,
    Scenario,
)
from cabsig.configs.systems import ALSN
from cabsig.ingest.simulator import code, route
from cabsig.ingest.simulator.episodes import Episode, schedule
from cabsig.ingest.simulator.faults import Fault
from cabsig.ingest.simulator.filters import Butterworth
from cabsig.ingest.simulator.signals import Table, Timed, open_signals
from cabsig.ingest.simulator.sources import FADE, LEAK, Source, open_sources
from cabsig.ingest.simulator.transmitter import Pulse
from cabsig.ingest.simulator.waves import MODEL_RATE_HZ, Samples, Tap, Wave, mix, resampled

_TRUE_SHARE_OF_RATE = 0.4
# The filters and the resampler bring forward what comes past the trip's end.
_OVERRUN_S = 60
_START = operator.attrgetter("start_s")


class Block(NamedTuple):
    """A stretch of one code. Blocks tile the trip; one begins at a joint or a change of code."""

    start_s: float
    end_s: float
    code: str
    transmitter: str
    carrier_hz: float
    carrier_offset_hz: float
    fault: str  # Empty where the track is sound.


class Span(NamedTuple):
    """An episode of interference, or the dead stretch after a joint."""

    start_s: float
    end_s: float
    cause: str


Row = TypeVar("Row", bound=Timed)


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
        self._sources = open_sources(scenario)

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
        """What the transmitters put on the rails, faults and all, also during a fade."""
        return self._cut(pulse for block in self._route(self.seconds) for pulse in block.pulses())

    def faults(self) -> Iterator[Fault]:
        """Each pulse that a fault struck, and each circuit that is too weak or too strong."""
        return self._cut(fault for block in self._route(self.seconds) for fault in block.faults())

    def circuits(self) -> Iterator[route.Circuit]:
        """The track circuits that the train enters. The last may run on past the trip's end."""
        passed = route.circuits(self.scenario, self.seed)
        return itertools.takewhile(lambda circuit: circuit.start_s < self.seconds, passed)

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
        """The codes that were sent. A row names a fault only if it struck within that row."""
        faults = _Overlaps(self.faults())
        leaks = _Overlaps(self._cut(heapq.merge(*self._spans(lambda s: s.cause == LEAK))))
        rows = (
            Block(
                start_s,
                end_s,
                sent,
                block.transmitter,
                block.carrier_hz,
                block.carrier_offset_hz,
                "",
            )
            for block in self._route(self.seconds)
            for start_s, end_s, sent in block.stretches()
        )
        for row in self._cut(rows):
            found = (leaks if row.code == "none" else faults).first(row.start_s, row.end_s)
            yield row._replace(fault=found[-1]) if found else row

    def interference(self) -> Iterator[Span]:
        """By start; spans may overlap. What lasts the whole trip is not listed."""
        passed = self.circuits if self.scenario.has_alsn else tuple
        joints = (Span(c.start_s, c.live_s, "joint") for c in passed())
        dips = (Span(c.dip.start_s, c.dip.end_s, FADE) for c in passed() if c.dip)
        return self._cut(heapq.merge(joints, dips, *self._spans(lambda s: not s.rule.steady)))

    def _spans(self, wanted: Callable[[Source], bool]) -> Iterator[Iterator[Span]]:
        def spans(episodes: Iterable[Episode], cause: str) -> Iterator[Span]:
            return (Span(episode.start_s, episode.end_s, cause) for episode in episodes)

        for source in filter(wanted, self._sources):
            for series in self._schedule(source):
                yield spans(series, source.cause)

    def _route(self, until_s: float) -> Iterator[route.Block]:
        passed = route.blocks(self.scenario, self.seed)
        return itertools.takewhile(lambda block: block.circuits[0].start_s < until_s, passed)

    def _schedule(self, source: Source) -> Iterator[Iterator[Episode]]:
        name, rule, model, _ = source
        return schedule(rule, model, name, self.scenario, self.seed, self.seconds)

    def _cut(self, rows: Iterable[Row]) -> Iterator[Row]:
        for row in itertools.takewhile(lambda row: row.start_s < self.seconds, rows):
            start_s, end_s = max(row.start_s, 0.0), min(row.end_s, self.seconds)
            if start_s < end_s:
                yield row._replace(start_s=start_s, end_s=end_s)

    def _mix(self, sources: Iterable[Source], others: Iterable[Wave] = ()) -> Iterator[Samples]:
        waves = (
            (wave for episode in series for wave in episode.waves)
            for source in sources
            for series in self._schedule(source)
        )
        return mix(heapq.merge(*waves, others, key=_START))

    def _slabs(self) -> Iterator[Samples]:
        rails, band = self.scenario.rails, self.scenario.input_filter
        line = [Butterworth(rails.order, rails.cutoff_hz)] if rails.model == "butterworth" else []
        inlet = [Butterworth(band.order, band.band_hz)] if band else []
        until_s = self.seconds + _OVERRUN_S if self.scenario.has_alsn else 0

        def passed() -> Iterator[route.Block]:
            return self._route(until_s)

        sent = code.slabs(passed, line + inlet, rails.tail_s) if until_s else mix(())
        for stage in line:
            sent = stage.apply(sent)
        for signal in self._signals.values():
            sent = map(np.add, sent, mix(signal.waves()))
        fades = self._mix((s for s in self._sources if s.cause == FADE), code.dips(passed()))
        added = self._mix(s for s in self._sources if s.cause != FADE)
        gain = 10 ** (self.scenario.interference_db / 20)
        slabs: Iterator[Samples] = (
            self.scenario.level * (wanted * np.maximum(1 - lost, 0) + gain * interference)
            for wanted, lost, interference in zip(sent, fades, added, strict=True)
        )
        for stage in inlet:
            slabs = stage.apply(slabs)
        return slabs


class _Overlaps:
    """Finds, among rows in the order of their starts, one within times that never go back."""

    def __init__(self, rows: Iterator[Fault] | Iterator[Span]) -> None:
        self._rows = rows
        self._row: Fault | Span | None = next(rows, None)

    def first(self, start_s: float, end_s: float) -> Fault | Span | None:
        while self._row and self._row.end_s <= start_s:
            self._row = next(self._rows, None)
        return self._row if self._row and self._row.start_s < end_s else None
