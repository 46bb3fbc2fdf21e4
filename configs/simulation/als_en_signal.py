"""The table `[als-en]` of a scenario. `als_en_signal.toml` explains the keys."""

from typing import Annotated, Literal

from msgspec import Meta

from cabsig.configs.simulation.interference import Amplitude, Drawn, Moment
from cabsig.configs.systems.als_en import WORDS, AlsEnConfig, SymbolRate, Words, load_als_en_config
from cabsig.configs.toml_files import Strict, between

Message = Annotated[
    tuple[Annotated[int, between(0, WORDS - 1)], ...], Meta(min_length=2, max_length=2)
]


class Settings(Strict, frozen=True):
    """What the transmitter sends, and how far it is off its nominal values."""

    messages: Literal["random", "all"] | Annotated[tuple[Message, ...], Meta(min_length=1)]
    frames: Drawn[Annotated[int, between(1, 10**7)]]
    gap_s: Drawn[Moment]
    amplitude: Drawn[Amplitude]
    carrier_offset_hz: Drawn[Annotated[float, between(-10, 10)]]
    rate_factor: Drawn[Annotated[float, between(0.9, 1.1)]]
    bandwidth_hz: Annotated[float, between(5, 1000)]
    # The simulator's model is true up to 800 Hz, which leaves the highest channel out.
    carrier_hz: Annotated[float, between(100, 780)] | None = None
    symbol_rate_bd: SymbolRate | None = None
    words: Words | None = None
    steps_deg: tuple[int, int, int, int] | None = None

    def config(self) -> AlsEnConfig:
        """The built-in signal, with what this table replaces."""
        given = {key: getattr(self, key) for key in ("symbol_rate_bd", "words", "steps_deg")}
        return load_als_en_config({key: value for key, value in given.items() if value})
