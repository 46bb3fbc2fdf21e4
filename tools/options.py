"""Turns the options of a command, or the keywords of a call, into checked settings."""

from collections.abc import Mapping, Sequence
from pathlib import Path

from cabsig.configs.errors import InputError
from cabsig.configs.runtime.raw_layout import RawLayout
from cabsig.configs.runtime.settings import Settings, check_range
from cabsig.configs.systems import ALSN
from cabsig.configs.systems.alsn import load_alsn_config
from cabsig.configs.toml_files import read_toml
from cabsig.stages.systems.catalogue import BUILT_IN_SYSTEMS, system_named
from cabsig.stages.systems.system import Judged


def build_settings(
    *,
    receivers: str | Path | Sequence[str | Path] | None = None,
    system: str = ALSN,
    carrier_hz: float | None = None,
    level: float | None = None,
    channel: int | str | None = None,
    layout: RawLayout | None = None,
    truth: bool = False,
    config: str | Path | None = None,
    external: Mapping[str, int | str] | None = None,
    odometer: int | str | None = None,
) -> Settings:
    """Loads the files that the options name."""
    if isinstance(receivers, str) and not Path(receivers).is_file():
        receivers = [name.strip() for name in receivers.split(",") if name.strip()]
    elif isinstance(receivers, str | Path):
        receivers = [receivers]
    chosen = system_named(system)
    if chosen.judged != Judged.PULSES and (truth or external):
        raise InputError(f"{'--truth' if truth else '--external'} judges pulses, so it is for ALSN")
    carrier_hz = None if carrier_hz is None else float(carrier_hz)
    check_range("--carrier", carrier_hz, *chosen.carrier_range_hz)
    tables = {} if config is None else read_toml(Path(config))
    try:
        # Every system's table is checked, so that one file serves them all.
        signals = {
            name: each.take_config(tables)
            for name, each in (BUILT_IN_SYSTEMS | {system: chosen}).items()
        }
    except InputError as error:
        raise InputError(f"{config}: {error}") from None
    return Settings(
        chosen.load_receivers(receivers),
        load_alsn_config(tables, str(config)),
        system,
        carrier_hz,
        None if level is None else float(level),
        None if channel is None else str(channel),
        layout or RawLayout(),
        bool(truth),
        {name: str(channel) for name, channel in (external or {}).items()},
        signals[system],
        None if odometer is None else str(odometer),
    )
