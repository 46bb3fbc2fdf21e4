"""The events that stages pass on. Their times are whole microseconds from the first sample."""

from typing import NamedTuple

import msgspec
import numpy as np
from numpy.typing import NDArray

from cabsig.configs.alsn import NONE, UNCERTAIN, WORKING_RATE_HZ

US_PER_S = 1_000_000
US_PER_SAMPLE = US_PER_S // WORKING_RATE_HZ
# Later than any recording ends.
FOREVER_US = 1 << 62

# Shape (n, 2): start and end. Sorted, and no two overlap.
Pulses = NDArray[np.int64]
NO_PULSES: Pulses = np.empty((0, 2), np.int64)

KINDS = ("merged", "false", "split", "missing")
# These add a pulse, which can turn a code into a more permissive one.
DANGEROUS_KINDS = ("false", "split")
DANGEROUS_INDICES = [KINDS.index(kind) for kind in DANGEROUS_KINDS]
CAUSES = ("unknown", "impulse", "power-line", "magnetised-rail", "weak-signal", "joint", "noise")
# The measurement that supports a cause. Amplitudes are multiples of the weakest code.
EVIDENCE = (
    *("spike_peak", "hum_amplitude", "blip_period_s", "blip_frequency_hz"),
    *("code_amplitude", "after_joint_s", "snr_db"),
)
# Shape (n, 2): the time, and the kind's index in KINDS.
Errors = NDArray[np.int64]

# An aspect that a code lights has that code's index.
ASPECTS = ("white", "red-yellow", "yellow", "green", "red")
WHITE, RED = ASPECTS.index("white"), ASPECTS.index("red")
REJECTIONS = ("too-many-pulses", "short-pulse", "long-pulse")
FLAGS = (
    "low-level",
    "high-level",
    "carrier-offset",
    "short-pulse",
    "short-gap",
    "long-gap",
    "cycle",
)
# Shape (n, 3): when a group began, when it was decided, and its code, or 0 if it was rejected.
Verdicts = NDArray[np.int64]
NO_VERDICTS: Verdicts = np.empty((0, 3), np.int64)
NO_SAMPLES = np.empty(0, np.float32)


class Stretch(msgspec.Struct, frozen=True, array_like=True):
    """What was sent over some time. A section is a row of stretches that continue each other."""

    start_us: int
    end_us: int
    code: int
    # Whether the same transmitter was already sending before this stretch.
    continues: bool = True
    carrier_hz: float | None = None
    carrier_offset_hz: float | None = None
    # Pulse, gap, and so on through one group.
    timing_s: tuple[float, ...] = ()
    # The code's amplitude at either end, in the recording's units.
    start_level: float | None = None
    end_level: float | None = None
    # Set where a block is entered, which is where its code is weakest.
    entry_level: float | None = None
    # Uncertain because samples were lost.
    lost: bool = False

    @property
    def has_code(self) -> bool:
        return self.code not in (NONE, UNCERTAIN)


class Sent(msgspec.Struct, frozen=True):
    """The next part of what was sent. The stretches tile it, and its pulses start within them."""

    stretches: list[Stretch]
    pulses: Pulses


class Heard(NamedTuple):
    """The next pulses. None yet to come starts before `until_us` or ends before `now_us`."""

    pulses: Pulses
    until_us: int
    now_us: int
    # From a receiver that decides codes, in place of pulses.
    verdicts: Verdicts | None = None


def microseconds(seconds: float) -> int:
    return round(seconds * US_PER_S)


def as_pulses(buffer: bytes | Pulses) -> Pulses:
    """Pulses from a message's buffer, not copied."""
    return np.frombuffer(buffer, np.int64).reshape(-1, 2)
