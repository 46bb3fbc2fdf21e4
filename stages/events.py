"""The events that stages pass on. Their times are whole microseconds from the first sample."""

import numpy as np
from numpy.typing import NDArray

from cabsig.configs.systems.alsn import WORKING_RATE_HZ

US_PER_S = 1_000_000
US_PER_SAMPLE = US_PER_S // WORKING_RATE_HZ
# Later than any recording ends.
FOREVER_US = 1 << 62

# Shape (n, 2): start and end. Sorted, and no two overlap.
Pulses = NDArray[np.int64]
NO_PULSES: Pulses = np.empty((0, 2), np.int64)

# An aspect that a code lights has that code's index.
ASPECTS = ("white", "red-yellow", "yellow", "green", "red")
WHITE, RED = ASPECTS.index("white"), ASPECTS.index("red")
# Shape (n, 3): when a group began, when it was decided, and its code, or 0 if it was rejected.
Verdicts = NDArray[np.int64]
NO_VERDICTS: Verdicts = np.empty((0, 3), np.int64)
NO_SAMPLES = np.empty(0, np.float32)


def microseconds(seconds: float) -> int:
    return round(seconds * US_PER_S)


def as_pulses(buffer: bytes | Pulses) -> Pulses:
    """Pulses from a message's buffer, not copied."""
    return np.frombuffer(buffer, np.int64).reshape(-1, 2)
