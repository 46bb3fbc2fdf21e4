"""The ALS-EN signal: its channels, words and phase steps. `als_en.toml` holds the values."""

from typing import Annotated, Any

from msgspec import Meta

from cabsig.configs.errors import InputError
from cabsig.configs.toml_files import BUILT_IN, Strict, between, overlay, read_toml, validate

# An ALS-EN recording is brought to this rate, at which the band up to `BAND_HZ` must be intact.
WORKING_RATE_HZ = 2500
BAND_HZ = 950

WORDS = 16
FRAME_SYMBOLS = 8
USUAL_CHANNEL_HZ = 175

ChannelHz = Annotated[float, between(100, 925)]
SymbolRate = Annotated[float, between(8, 16)]
Words = Annotated[tuple[Annotated[int, between(0, 255)], ...], Meta(min_length=16, max_length=16)]


class Channel(Strict, frozen=True):
    """The band between two harmonics of the mains."""

    centre_hz: ChannelHz
    width_hz: Annotated[float, between(8, 48)]
    carrier_hz: ChannelHz

    def __post_init__(self) -> None:
        if not self.holds(self.carrier_hz):
            raise ValueError("`carrier_hz` lies outside its channel")

    def holds(self, frequency_hz: float) -> bool:
        return abs(frequency_hz - self.centre_hz) <= self.width_hz / 2


class Filter(Strict, frozen=True):
    """The elliptic filter of every channel."""

    order: Annotated[int, between(2, 9)]
    rejection_db: Annotated[float, between(20, 100)]
    ripple_db: Annotated[float, between(0.001, 3)]


class AlsEnConfig(Strict, frozen=True):
    """The content of `als_en.toml`."""

    symbol_rate_bd: SymbolRate
    words: Words
    steps_deg: tuple[int, int, int, int]
    filter: Filter
    channels: Annotated[dict[str, Channel], Meta(max_length=32)]

    def __post_init__(self) -> None:
        if sorted(step % 360 for step in self.steps_deg) != [0, 90, 180, 270]:
            raise ValueError("`steps_deg` must hold 0, 90, 180 and 270, each once")
        rotations = {(w << n | w >> (8 - n)) & 255 for w in self.words for n in range(8)}
        if len(rotations) < WORDS * FRAME_SYMBOLS:
            raise ValueError("no word of `words` may be a rotation of itself or of another")

    def quarter_turns(self, word1: int, word2: int) -> list[int]:
        """The phase step into each symbol of a frame, in units of 90°."""
        first, second = self.words[word1], self.words[word2]
        pairs = (2 * (first >> n & 1) + (second >> n & 1) for n in reversed(range(FRAME_SYMBOLS)))
        return [self.steps_deg[pair] // 90 % 4 for pair in pairs]

    def tune(self, carrier_hz: float | None) -> tuple[Channel, float]:
        """The channel and the carrier. A channel's assigned frequency stands for its carrier."""
        wanted_hz = USUAL_CHANNEL_HZ if carrier_hz is None else carrier_hz
        if named := self.channels.get(f"{wanted_hz:g}"):
            return named, named.carrier_hz
        for channel in self.channels.values():
            if channel.holds(wanted_hz):
                return channel, wanted_hz
        raise InputError(
            f"--carrier {wanted_hz:g} lies in no ALS-EN channel: there are"
            f" {', '.join(self.channels)} Hz"
        )


def load_als_en_config(tables: dict[str, Any]) -> AlsEnConfig:
    """The built-in values, with the `[als-en]` table of a user's file laid over them."""
    if not isinstance(tables, dict):
        raise InputError("`als-en` must be a table, written [als-en]")
    return validate(
        overlay(read_toml(BUILT_IN / "systems" / "als_en.toml"), tables), AlsEnConfig, "[als-en]"
    )
