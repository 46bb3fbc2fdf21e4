"""Everything that decides a run's results. It is handed to every process, and kept in run.json."""

import math
from collections.abc import Sequence
from typing import Any

import msgspec

from cabsig.configs.errors import InputError
from cabsig.configs.receivers import REFERENCE, ReceiverSpec
from cabsig.configs.runtime.places import PlaceOptions
from cabsig.configs.runtime.raw_layout import RawLayout
from cabsig.configs.systems import ALSN
from cabsig.configs.systems.alsn import AlsnConfig
from cabsig.configs.toml_files import Strict

TABLE_FORMATS = ("csv", "parquet")
LANGUAGES = ("en", "ru")
DEFAULT_CHUNK_S = 600.0
MAX_JOBS = 256


class Settings(Strict, frozen=True):
    """None means: found in the recording."""

    receivers: tuple[ReceiverSpec, ...]
    alsn: AlsnConfig
    system: str = ALSN
    carrier_hz: float | None = None
    level: float | None = None
    channel: str | None = None
    layout: RawLayout = msgspec.field(default_factory=RawLayout)
    truth: bool = False
    # Hardware receivers: the name of each, and the channel that holds its logic output.
    external: dict[str, str] = msgspec.field(default_factory=dict)
    # The values of a system other than ALSN.
    signal: dict[str, Any] = msgspec.field(default_factory=dict)
    # The channel of an axle sensor.
    odometer: str | None = None
    # For a margin: the dB by which the interference is turned up, in rising order.
    steps_db: tuple[float, ...] = ()
    keeps_mixes: bool = False

    @property
    def receiver_names(self) -> list[str]:
        """Everything that is judged, in the order of the summary."""
        return [*(receiver.name for receiver in self.receivers), *self.external]

    def __post_init__(self) -> None:
        check_range("--level", self.level, 1e-12, 1e12)
        for name in self.external:
            if name == REFERENCE or self.receiver_names.count(name) > 1:
                raise InputError(f"--external: the receiver name {name} is taken")


class Execution(Strict, frozen=True):
    """How a run is carried out and written down. None of it changes what the chain finds."""

    table_format: str = "csv"
    jobs: int | None = None
    chunk_s: float = DEFAULT_CHUNK_S
    # The address of a Dask scheduler.
    cluster: str | None = None
    language: str = "en"
    # The receiver that gains are measured against; by default the first.
    baseline: str | None = None
    in_process: bool = False
    places: PlaceOptions = msgspec.field(default_factory=PlaceOptions)
    xlsx: bool = False

    def check_against(self, settings: Settings) -> None:
        if self.baseline is not None:
            check_choice("--baseline", self.baseline, settings.receiver_names)

    def __post_init__(self) -> None:
        check_choice("--lang", self.language, LANGUAGES)
        check_choice("--format", self.table_format, TABLE_FORMATS)
        check_range("--jobs", self.jobs, 1, MAX_JOBS)
        check_range("--chunk", self.chunk_s, 0.001, 86_400)
        if self.jobs is not None and not isinstance(self.jobs, int):
            raise InputError(f"--jobs must be a whole number, not {self.jobs}")


def check_choice(option: str, value: str, choices: Sequence[str]) -> None:
    if value not in choices:
        raise InputError(f"{option} must be {' or '.join(choices)}, not {value}")


def check_range(option: str, value: float | None, lowest: float, highest: float) -> None:
    if value is not None and not (math.isfinite(value) and lowest <= value <= highest):
        raise InputError(f"{option} must be from {lowest:g} to {highest:g}, not {value:g}")
