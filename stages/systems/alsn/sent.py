"""What was sent, as the reference tells it to the comparison."""

import msgspec

from cabsig.configs.systems.alsn import NONE, UNCERTAIN
from cabsig.stages.events import Pulses

# The faults that only the waveform shows, and what is measured of each.
FAULT_EVIDENCE = {
    # A whole pulse did not come.
    "dropped-pulse": "missing_s",
    # A pulse came with a hole in it.
    "broken-pulse": "missing_s",
    # A pulse came in a gap.
    "extra-pulse": "extra_s",
    # The carrier ran on through a gap.
    "joined-pulses": "extra_s",
    # One pulse began or ended away from its place. The value is how far.
    "mistimed-pulse": "shift_s",
    # Another track's code, with none of ours over it. The value is a share of our weakest code.
    "foreign-code": "relative_level",
}


class Stretch(msgspec.Struct, frozen=True, array_like=True):
    """What was sent over some time. A section is a row of stretches that continue each other."""

    start_us: int
    end_us: int
    code: int
    # Whether the same transmitter was already sending before this stretch.
    continues: bool = True
    carrier_hz: float | None = None
    carrier_offset_hz: float | None = None
    # Pulse, gap, and so on through one group, as most cycles around have them.
    timing_s: tuple[float, ...] = ()
    # The code's amplitude at either end, in the recording's units.
    start_level: float | None = None
    end_level: float | None = None
    # Set where a circuit is entered, which is where its code is weakest.
    entry_level: float | None = None
    # Uncertain because samples were lost.
    lost: bool = False
    # On the first coded stretch of a circuit: when its joint was passed, at or before the start.
    joint_us: int | None = None

    @property
    def has_code(self) -> bool:
        return self.code not in (NONE, UNCERTAIN)


class Fault(msgspec.Struct, frozen=True, array_like=True):
    """One place where what came is not what was due."""

    start_us: int
    end_us: int
    # A key of `FAULT_EVIDENCE`, which says what `value` measures.
    kind: str
    value: float

    @property
    def evidence(self) -> str:
        return FAULT_EVIDENCE[self.kind]


class Sent(msgspec.Struct, frozen=True):
    """The next part of what was sent. The stretches tile it; pulses and faults start within it."""

    stretches: list[Stretch]
    pulses: Pulses
    # In order of their starts.
    faults: list[Fault] = []
