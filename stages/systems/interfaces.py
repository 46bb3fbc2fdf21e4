"""The stages that a system gives to the chain. They take samples, with NaN for lost ones."""

from collections.abc import Sequence
from typing import Any, NamedTuple, Protocol

from cabsig.stages.rows import RowBatch
from cabsig.stages.stage import Samples

# Bytes or arrays, by name.
Buffers = dict[str, Any]


class Conclusion(NamedTuple):
    """What is known of a recording once it has ended."""

    judged_us: int
    found_signal: bool
    carrier_hz: float | None = None
    level: float | None = None
    notes: tuple[str, ...] = ()


class Reference(Protocol):
    """Works out what was sent, in a form that only its own system knows."""

    def process(self, samples: Samples) -> Any: ...

    def flush(self) -> Any: ...


class ReceiverComparison(Protocol):
    """Runs the receivers on one recording, and gives the rows of the tables."""

    @property
    def shown(self) -> dict[str, str]:
        """What each receiver shows now."""

    def process(self, samples: Samples, sent: Any, logic: Sequence[Samples]) -> list[RowBatch]:
        """`logic` holds the same stretch of each hardware receiver's output."""

    def flush(self) -> list[RowBatch]: ...

    def conclusion(self) -> Conclusion: ...


class Splitter(Protocol):
    """Takes the signal out of a recording. Gives the rest of each chunk, some time later."""

    def process(self, samples: Samples, sent: Any) -> list[Samples]: ...

    def flush(self) -> list[Samples]: ...

    def notes(self, step_db: float) -> list[str]:
        """Why the rest, turned up so far, would not be like stronger interference."""


class SignalDetector(Protocol):
    """Gives the new seconds of this system's signal, and their sum weighted by its level."""

    def process(self, samples: Samples) -> tuple[float, float]: ...

    def flush(self) -> tuple[float, float]: ...
