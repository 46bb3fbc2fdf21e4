"""The CDMA-ACS signal (Honcharov and Rybalka): its commands, their frames, and the receiver's keys.

d[k] = word[k div 16] xor walsh[k mod 16],   s[k] = s[k − 1] · (−1)^d[k],   k = 0 … 63
"""

import itertools
import operator
from typing import Annotated, Any, Literal

import msgspec

from cabsig.configs.errors import InputError
from cabsig.configs.toml_files import BUILT_IN, Strict, between, overlay, read_toml, validate

WORKING_RATE_HZ = 2000
CHIP_RATE_HZ = 240
CHIPS_PER_BIT = 16
FRAME_CHIPS = 4 * CHIPS_PER_BIT
# The band reaches this far to either side of the carrier.
HALF_BAND_HZ = CHIP_RATE_HZ // 2
LOWEST_CARRIER_HZ, HIGHEST_CARRIER_HZ = 200, 600

COMMAND_COUNT = 16
CarrierHz = Annotated[float, between(LOWEST_CARRIER_HZ, HIGHEST_CARRIER_HZ)]
SpeedLimit = Annotated[float, between(0, 1000)]


class Command(Strict, frozen=True):
    """How a command is sent, and what it means."""

    walsh: Annotated[int, between(0, CHIPS_PER_BIT - 1)]
    word: Annotated[str, msgspec.Meta(pattern=r"^[01]{4}\Z")]
    aspect: Literal["green", "yellow", "red-yellow", "red", "white"]
    # Freight, passenger and high-speed trains.
    limits_km_h: tuple[SpeedLimit, SpeedLimit, SpeedLimit] | None = None

    def chips(self) -> list[int]:
        """The word spread by the Walsh code: d above."""
        code = [(self.walsh & chip).bit_count() % 2 for chip in range(CHIPS_PER_BIT)]
        return [int(bit) ^ chip for bit in self.word for chip in code]

    def signs(self) -> list[int]:
        """The carrier's sign in each chip: s above. Every bit has an even number of reversals."""
        return [1 - 2 * odd for odd in itertools.accumulate(self.chips(), operator.xor)]


class CdmaConfig(Strict, frozen=True):
    """The content of `cdma.toml`."""

    carrier_hz: CarrierHz
    limiter: bool
    notches: bool
    notches_hz: Annotated[
        tuple[Annotated[float, between(10, 900)], ...], msgspec.Meta(max_length=16)
    ]
    notch_width_hz: Annotated[float, between(0.5, 20)]
    # By number, which TOML holds as text.
    commands: dict[str, Command]

    def command(self, number: int) -> Command:
        """Counted from 1."""
        return self.commands[str(number)]

    def frames(self) -> list[list[int]]:
        """The signs of every command, in order."""
        return [self.command(number).signs() for number in range(1, COMMAND_COUNT + 1)]

    def __post_init__(self) -> None:
        if self.commands.keys() != {str(index + 1) for index in range(COMMAND_COUNT)}:
            raise ValueError(f"`commands` are numbered 1 to {COMMAND_COUNT}")
        senders: dict[tuple[int, ...], str] = {}
        for number, command in self.commands.items():
            chips = command.chips()
            frame = min(tuple(chips[shift:] + chips[:shift]) for shift in range(FRAME_CHIPS))
            if senders.setdefault(frame, number) != number:
                raise ValueError(
                    f"commands {senders[frame]} and {number} send the same chips, perhaps shifted;"
                    " give one another `walsh` or `word`"
                )
            if chips[:2] * (FRAME_CHIPS // 2) == chips:
                raise ValueError(
                    f"command {number} would be one or two steady tones; give it another `word`"
                )


def load_cdma_config(tables: dict[str, Any]) -> CdmaConfig:
    """The built-in values, with the user's `[cdma]` table laid over them."""
    if not isinstance(tables, dict):
        raise InputError("`cdma` must be a table, written [cdma]")
    return validate(
        overlay(read_toml(BUILT_IN / "systems" / "cdma.toml"), tables), CdmaConfig, "[cdma]"
    )
