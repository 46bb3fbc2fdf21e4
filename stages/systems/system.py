"""What the pipeline and the sinks ask of a cab-signal system. Each declares itself as a `System`.

A declaration imports its stages only when asked for them, as each process runs just a few.
"""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from enum import Enum, auto
from pathlib import Path
from typing import Any, ClassVar

import numpy as np

from cabsig.configs.receivers import ReceiverSpec
from cabsig.configs.runtime.settings import Settings, check_choice
from cabsig.configs.systems import Band
from cabsig.stages.events import Pulses
from cabsig.stages.rows import Table
from cabsig.stages.stage import Samples
from cabsig.stages.systems.interfaces import (
    Buffers,
    ReceiverComparison,
    Reference,
    SignalDetector,
    Splitter,
)
from cabsig.stages.systems.live import LiveComparison

WARM_UP_S = 10


class Judged(Enum):
    """What a system's receivers are compared by. It decides the summary and the report."""

    # Against the pulses that were sent, which a truth file or a hardware receiver can also give.
    PULSES = auto()
    # Against the message that the frames repeat.
    FRAMES = auto()
    # By their number of rows in each of the system's own tables.
    ROWS = auto()


class System(ABC):
    """Each method that gives a stage gives a fresh one, for one recording."""

    # For `--system`, and for people.
    name: ClassVar[str]
    title: ClassVar[str]
    band: ClassVar[Band]
    carrier_range_hz: ClassVar[tuple[float, float]]
    # Names and descriptions, unless its receivers are files.
    receivers: ClassVar[dict[str, str]] = {}
    judged: ClassVar[Judged] = Judged.ROWS
    # What the live view counts for each receiver.
    counted_live: ClassVar[tuple[str, ...]] = ()

    @abstractmethod
    def tables(self, settings: Settings) -> Sequence[Table]:
        """Its tables of events."""

    @abstractmethod
    def comparison(self, settings: Settings) -> ReceiverComparison: ...

    def live_comparison(self, settings: Settings) -> LiveComparison:
        return LiveComparison(self.comparison(settings), self.band.rate_hz)

    def reference(self, settings: Settings, truth: Pulses | None = None) -> Reference | None:
        """None if its receivers are judged without one."""
        return None

    def pack_sent(self, sent: Any) -> Buffers:
        """What its reference gives, for the way to its comparison."""
        return {}

    def unpack_sent(self, buffers: Buffers) -> Any:
        return None

    def detector(self, settings: Settings) -> SignalDetector | None:
        """Without one, the first channel is taken, and nothing hints at this system."""
        return None

    def splitter(self, settings: Settings) -> Splitter | None:
        """Without one, its interference cannot be turned up for a margin."""
        return None

    def take_config(self, tables: dict[str, Any]) -> dict[str, Any]:
        """Takes its own table out of a `--config` file, and fills in the defaults."""
        return {}

    def load_receivers(self, names: Sequence[str | Path] | None) -> tuple[ReceiverSpec, ...]:
        chosen = dict.fromkeys(str(name).lower() for name in names or self.receivers)
        for name in chosen:
            check_choice(f"--receivers for {self.title}", name, list(self.receivers))
        return tuple(ReceiverSpec(name, self.receivers[name], ()) for name in chosen)

    def checked(self, settings: Settings) -> Settings:
        """The settings with every default spelt out. Raises if a receiver cannot be built."""
        self.comparison(settings)
        return settings

    def warm_up_reference(self, settings: Settings) -> None:
        """Loads the compiled loops before a sample needs them."""
        if reference := self.reference(settings):
            reference.process(self.silence())
            reference.flush()

    def warm_up_end_of_reference(self, settings: Settings) -> None:
        """Compiles the loops that it reaches last, while another process begins with the first."""
        self.warm_up_reference(settings)

    def warm_up_comparison(self, settings: Settings) -> None:
        comparison = self.comparison(settings)
        comparison.process(self.silence(), None, [])
        comparison.flush()

    def silence(self) -> Samples:
        """Read-only, as a message's samples are: numba would compile again for the other kind."""
        return np.frombuffer(bytes(4 * WARM_UP_S * self.band.rate_hz), np.float32)
