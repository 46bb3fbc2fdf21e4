"""What a simulated CDMA-ACS transmitter sends. `cdma_signal.toml` explains the keys."""

from typing import Annotated, Any

import msgspec

from cabsig.configs.simulation.interference import Amplitude, Seconds
from cabsig.configs.systems.cdma import COMMAND_COUNT, load_cdma_config
from cabsig.configs.toml_files import Strict, between


class Settings(Strict, frozen=True):
    """A scenario's `[cdma]` table."""

    commands: Annotated[
        tuple[Annotated[int, between(0, COMMAND_COUNT)], ...], msgspec.Meta(min_length=1)
    ]
    seconds: Seconds
    amplitude: Amplitude
    carrier_offset_hz: Annotated[float, between(-20, 20)]
    clock_error_ppm: Annotated[float, between(-20_000, 20_000)]
    config: dict[str, Any]

    def __post_init__(self) -> None:
        if not any(self.commands):
            raise ValueError("`commands` holds only pauses")
        load_cdma_config(self.config)
