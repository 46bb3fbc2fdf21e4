"""What the pipeline asks of a cab-signal system. Each system's `Analysis` class answers it."""

import importlib
from collections.abc import Sequence
from typing import NamedTuple, Protocol

import numpy as np

from cabsig.configs.runtime.settings import Settings
from cabsig.configs.systems import SYSTEMS
from cabsig.stages.rows import RowBatch
from cabsig.stages.stage import Samples
from cabsig.stages.systems.alsn.sent import Sent


class Conclusion(NamedTuple):
    """What is known of a recording once it has ended."""

    judged_us: int
    found_signal: bool
    carrier_hz: float | None = None
    level: float | None = None
    notes: tuple[str, ...] = ()


class Reference(Protocol):
    """Works out what was sent. NaN marks samples that were lost."""

    def process(self, samples: Samples) -> Sent: ...

    def flush(self) -> Sent: ...


class ReceiverComparison(Protocol):
    """Runs the receivers on one recording, and gives the rows of the tables."""

    @property
    def shown(self) -> dict[str, str]:
        """What each receiver shows now."""

    def process(self, samples: Samples, sent: Sent, logic: Sequence[Samples]) -> list[RowBatch]: ...

    def flush(self) -> list[RowBatch]: ...

    def conclusion(self) -> Conclusion: ...


class SignalDetector(Protocol):
    """Gives the new seconds of this system's signal, and their sum weighted by its level."""

    def process(self, samples: Samples) -> tuple[float, float]: ...

    def flush(self) -> tuple[float, float]: ...


class Analysis(Protocol):
    """Built as `Analysis(settings)`. Each method gives a fresh object, for one recording."""

    # The tables of events, with the type of their rows.
    row_types: dict[str, np.dtype[np.void]]
    # The columns that hold an index into a list of words.
    words: dict[str, tuple[str, ...]]

    def checked(self) -> Settings:
        """The settings with every default spelt out. Raises if a receiver cannot be built."""

    def recovery(self) -> Reference: ...

    def contest(self, is_live: bool = False) -> ReceiverComparison: ...

    def presence(self) -> SignalDetector: ...


def analysis_for(settings: Settings) -> Analysis:
    analysis: Analysis = importlib.import_module(SYSTEMS[settings.system].stages).Analysis(settings)
    return analysis
