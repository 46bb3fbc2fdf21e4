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
    """One step of a receiver. Its input is scaled so that the weakest code has amplitude 1."""

    delay_s: float

    def process(self, samples: Samples) -> Samples:
        """One output for each input, whatever the chunking. The input is read-only."""
