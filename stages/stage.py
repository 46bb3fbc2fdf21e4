"""What a stage of a receiver is. Plug-ins are written against this file."""

from dataclasses import dataclass
from typing import Protocol

import numpy as np
from numpy.typing import NDArray

Samples = NDArray[np.float32]


@dataclass(frozen=True)
class Context:
    """What a stage is told when it is built, as `Stage(context, **keys_from_toml)`."""

    rate_hz: float
    carrier_hz: float

    def samples(self, duration_s: float) -> int:
        """The nearest whole number of samples, and at least one."""
        return max(1, round(duration_s * self.rate_hz))


class Stage(Protocol):
    """One step of a receiver. Its input is scaled so that the weakest code has amplitude 1.

    The last stage's output is above 0.5 during a pulse, unless it is a `CodeStage`.
    """

    delay_s: float

    def process(self, samples: Samples) -> Samples:
        """One output for each input, whatever the chunking. The input is read-only."""


class CodeStage(Stage, Protocol):
    """A last stage that decides codes, and reports no pulses.

    Its output is 0 but at the moment of a decision: 1 for no code, 2 for red-yellow, 3 for yellow
    and 4 for green. The decoder takes a decision as a group that began `span_s` before it, so
    decisions must follow each other as closely as groups do. To abstain is to give no decision.
    """

    span_s: float
