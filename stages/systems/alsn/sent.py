"""What was sent, as the reference tells it to the comparison."""

import msgspec

from cabsig.configs.systems.alsn import NONE, UNCERTAIN
from cabsig.stages.events import Pulses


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
