"""How a system other than ALSN puts its signal and its truth into a trip.

A system NAME needs its keys and their defaults in `configs/simulation/NAME_signal.toml`, a
structure that validates them in `NAME_signal.py`, and a `Signal` in this package. List the
structure in `_SIGNALS` of `configs/simulation/scenario.py`, and the `Signal` in `_SIGNALS` here.
"""

from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any, NamedTuple, Protocol, Self

from cabsig.configs.simulation.scenario import Scenario
from cabsig.ingest.simulator import als_en, cdma
from cabsig.ingest.simulator.waves import Wave


class Timed(Protocol):
    """A row of truth: a named tuple that begins with these two fields."""

    @property
    def start_s(self) -> float: ...

    @property
    def end_s(self) -> float: ...

    def _replace(self, *, start_s: float, end_s: float) -> Self: ...


class Table(NamedTuple):
    """A table of truth."""

    header: Sequence[str]
    rows: Iterable[Any]


class Signal(Protocol):
    """Built as `Signal(settings, scenario, seed)`, where `settings` is the system's table.

    Both methods start from the beginning, give their items by start, and may go on without end.
    """

    highest_hz: float  # The top of its band, which decides the lowest rate of a recording.

    @property
    def header(self) -> Sequence[str]:
        """The fields of a row of truth."""

    def waves(self) -> Iterator[Wave]:
        """The signal at the coils, in multiples of the scenario's `level`."""

    def truth(self) -> Iterator[Timed]:
        """What was sent."""


_SIGNALS: dict[str, Callable[[Any, Scenario, int], Signal]] = {
    "als-en": als_en.Signal,
    "cdma": cdma.Signal,
}


def open_signals(scenario: Scenario, seed: int) -> dict[str, Signal]:
    """The scenario's signals, by system."""
    return {
        name: _SIGNALS[name](settings, scenario, seed)
        for name, settings in scenario.signals.items()
    }
