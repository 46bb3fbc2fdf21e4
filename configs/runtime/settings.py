"""Everything that decides a run's results. It is handed to every process, and kept in run.json."""

import math
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import msgspec

from cabsig.configs.errors import InputError
from cabsig.configs.receivers import DEFAULT_RECEIVERS, REFERENCE, ReceiverSpec, load_receivers
from cabsig.configs.runtime.raw_layout import RawLayout
from cabsig.configs.systems import ALSN, SYSTEMS
from cabsig.configs.systems.alsn import AlsnConfig, load_alsn_config
from cabsig.configs.toml_files import Strict, read_toml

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

    @property
    def receiver_names(self) -> list[str]:
        """Everything that is judged, in the order of the summary."""
        return [*(receiver.name for receiver in self.receivers), *self.external]

    def __post_init__(self) -> None:
        _check_range("--carrier", self.carrier_hz, *SYSTEMS[self.system].carrier_range_hz)
        _check_range("--level", self.level, 1e-12, 1e12)
        for name in self.external:
            if name == REFERENCE or self.receiver_names.count(name) > 1:
                raise InputError(f"--external: the receiver name {name} is taken")


class Execution(Strict, frozen=True):
    """How a run is carried out and written down. None of it changes a result."""

    table_format: str = "csv"
    jobs: int | None = None
    chunk_s: float = DEFAULT_CHUNK_S
    # The address of a Dask scheduler.
    cluster: str | None = None
    language: str = "en"
    # The receiver that gains are measured against; by default the first.
    baseline: str | None = None

    def check_against(self, settings: Settings) -> None:
        if self.baseline is not None:
            _check_choice("--baseline", self.baseline, settings.receiver_names)

    def __post_init__(self) -> None:
        _check_choice("--lang", self.language, LANGUAGES)
        _check_choice("--format", self.table_format, TABLE_FORMATS)
        _check_range("--jobs", self.jobs, 1, MAX_JOBS)
        _check_range("--chunk", self.chunk_s, 0.001, 86_400)
        if self.jobs is not None and not isinstance(self.jobs, int):
            raise InputError(f"--jobs must be a whole number, not {self.jobs}")


def build_settings(
    *,
    receivers: str | Path | Sequence[str | Path] | None,
    system: str,
    carrier_hz: float | None,
    level: float | None,
    channel: int | str | None,
    layout: RawLayout,
    truth: bool,
    config: str | Path | None,
    external: Mapping[str, int | str],
) -> Settings:
    """Loads the files that the options name."""
    if isinstance(receivers, str) and not Path(receivers).is_file():
        receivers = [name.strip() for name in receivers.split(",") if name.strip()]
    elif isinstance(receivers, str | Path):
        receivers = [receivers]
    _check_choice("--system", system, list(SYSTEMS))
    if system != ALSN and (truth or external):
        raise InputError(f"{'--truth' if truth else '--external'} judges pulses, so it is for ALSN")
    tables = {} if config is None else read_toml(Path(config))
    signals = _take_signals(tables, str(config))
    return Settings(
        _load_receivers(system, receivers),
        load_alsn_config(tables, str(config)),
        system,
        None if carrier_hz is None else float(carrier_hz),
        None if level is None else float(level),
        None if channel is None else str(channel),
        layout,
        bool(truth),
        {name: str(channel) for name, channel in external.items()},
        signals.get(system, {}),
    )


def _take_signals(tables: dict[str, Any], origin: str) -> dict[str, dict[str, Any]]:
    """Takes each other system's table out of a `--config` file, and fills in its defaults."""
    try:
        return {
            name: msgspec.to_builtins(system.load_config(tables.pop(name, {})))
            for name, system in SYSTEMS.items()
            if system.load_config
        }
    except InputError as error:
        raise InputError(f"{origin}: {error}") from None


def _load_receivers(system: str, names: Sequence[str | Path] | None) -> tuple[ReceiverSpec, ...]:
    known = SYSTEMS[system].receivers
    if not known:
        return load_receivers(DEFAULT_RECEIVERS if names is None else names)
    chosen = dict.fromkeys(str(name).lower() for name in names or known)
    for name in chosen:
        _check_choice(f"--receivers for {SYSTEMS[system].title}", name, list(known))
    return tuple(ReceiverSpec(name, known[name], ()) for name in chosen)


def _check_choice(option: str, value: str, choices: Sequence[str]) -> None:
    if value not in choices:
        raise InputError(f"{option} must be {' or '.join(choices)}, not {value}")


def _check_range(option: str, value: float | None, lowest: float, highest: float) -> None:
    if value is not None and not (math.isfinite(value) and lowest <= value <= highest):
        raise InputError(f"{option} must be from {lowest:g} to {highest:g}, not {value:g}")
