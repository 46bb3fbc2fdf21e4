"""A simulated trip's settings. `scenario.toml` holds the defaults and explains the keys."""

from collections.abc import Set
from pathlib import Path
from typing import Annotated, Any, Literal, TypeAlias

import msgspec

from cabsig.configs.errors import InputError
from cabsig.configs.simulation import als_en_signal, cdma_signal
from cabsig.configs.simulation import interference as kinds
from cabsig.configs.simulation.archive import ArchiveRule
from cabsig.configs.simulation.block import BlockRule, Faults, each
from cabsig.configs.simulation.interference import Seconds, ToneHz
from cabsig.configs.systems import ALSN
from cabsig.configs.systems.alsn import CODES, Transmitter
from cabsig.configs.toml_files import BUILT_IN, Strict, between, overlay, read_toml, validate

Tables: TypeAlias = dict[str, Any]

# It is written to tables, where it must not look like a formula.
Name = Annotated[str, msgspec.Meta(pattern=r"^\w[\w.-]{0,39}\Z")]
Ohms = Annotated[float, between(0.01, 100)]
Amperes = Annotated[float, between(0, 10_000)]
Order = Annotated[int, between(1, 8)]

DEFAULT_RATE_HZ, LOWEST_RATE_HZ, HIGHEST_RATE_HZ = 2000, 250, 192_000
INTERFERENCE = (
    *("noise", "harmonics", "tone", "impulses"),
    *("power_line", "magnetised_rail", "fades", "background"),
    *("neighbour", "converter", "inrush", "power_swing"),
)
_DEFAULTS = BUILT_IN / "simulation"
_SCENARIOS = BUILT_IN / "scenarios"
_MOST_BASES = 16
# The systems besides ALSN, each with the structure of its table.
_SIGNALS: dict[str, type[Strict]] = {"als-en": als_en_signal.Settings, "cdma": cdma_signal.Settings}


class Rails(Strict, frozen=True):
    """The line between the transmitter and the train."""

    model: Literal["four-pole", "butterworth"]
    impedance: Annotated[
        tuple[tuple[ToneHz, Ohms, Annotated[float, between(0, 90)]], ...],
        msgspec.Meta(min_length=1),
    ]
    feed_ohm: Ohms
    feed_deg: Annotated[float, between(-90, 90)]
    cutoff_hz: Annotated[float, between(10, kinds.HIGHEST_TONE_HZ)]
    order: Order
    tail_s: Annotated[float, between(0, 0.2)]


class Traction(Strict, frozen=True):
    """The currents in the rails under one system of traction."""

    weakest_code_a: Annotated[float, between(0.1, 100)]
    harmonics_a: tuple[tuple[ToneHz, Amperes], ...]
    step_a: Amperes


class InputFilter(Strict, frozen=True):
    """The locomotive's band-pass, between the coils and the recorder."""

    band_hz: tuple[ToneHz, ToneHz]
    order: Order


class Scenario(Strict, frozen=True):
    """A scenario file with its bases and the defaults laid under it."""

    seconds: Seconds
    level: Annotated[float, between(1e-4, 1)]
    interference_db: Annotated[float, between(-120, 60)]
    transmitters: dict[Name, Transmitter]
    block: BlockRule
    blocks: tuple[BlockRule, ...]
    faults: Faults
    rails: Rails
    traction: dict[Literal["ac", "dc"], Traction]
    input_filter: InputFilter | None = None
    noise: tuple[kinds.Noise, ...] = ()
    harmonics: tuple[kinds.Harmonics, ...] = ()
    tone: tuple[kinds.Tone, ...] = ()
    impulses: tuple[kinds.Impulses, ...] = ()
    power_line: tuple[kinds.PowerLine, ...] = ()
    magnetised_rail: tuple[kinds.MagnetisedRail, ...] = ()
    fades: tuple[kinds.Fades, ...] = ()
    background: tuple[kinds.Background, ...] = ()
    neighbour: tuple[kinds.Neighbour, ...] = ()
    converter: tuple[kinds.Converter, ...] = ()
    inrush: tuple[kinds.Inrush, ...] = ()
    power_swing: tuple[kinds.PowerSwing, ...] = ()
    archive: ArchiveRule | None = None
    system: str = ALSN
    # The settings of every other system that is sent, by its name.
    signals: dict[str, Any] = msgspec.field(default_factory=dict)

    @property
    def has_alsn(self) -> bool:
        """Whether the trip is ALSN's, or has an ALSN code beside another system's signal."""
        return self.system == ALSN or any(
            rule.changes or set(each(rule.code)) != {"none"} for rule in self.blocks
        )

    def traction_at(self, carrier_hz: float) -> Traction:
        """A 50 Hz carrier means DC traction, and any other AC."""
        return self.traction["dc" if abs(carrier_hz - 50) <= 5 else "ac"]

    def __post_init__(self) -> None:
        for leak in self.neighbour:
            self._require_timing(leak.transmitter, {leak.code})
        for rule in (self.block, *self.blocks) if self.archive else self.blocks:
            codes = {*each(rule.code), *(change.code for change in rule.changes)} - {"none"}
            for name in each(rule.transmitter):
                self._require_timing(name, codes)
            if self.rails.model == "butterworth" and rule.carrier_hz > self.rails.cutoff_hz:
                raise ValueError(f"`rails.cutoff_hz` is below the {rule.carrier_hz:g} Hz carrier")
            band = self.input_filter
            if band and not band.band_hz[0] < rule.carrier_hz < band.band_hz[1]:
                raise ValueError(
                    f"`input_filter.band_hz` must hold the {rule.carrier_hz:g} Hz carrier"
                )

    def _require_timing(self, name: str, codes: Set[str]) -> None:
        if name not in self.transmitters:
            raise ValueError(f"no transmitter {name!r}: there are {', '.join(self.transmitters)}")
        known = {CODES[code] for code in self.transmitters[name].timings_s()}
        if unknown := codes - known:
            raise ValueError(f"transmitter {name!r} has no timing for {min(unknown)}")


def built_in_scenarios() -> list[str]:
    """The names that `load_scenario` knows."""
    return sorted(path.stem for path in _SCENARIOS.glob("*.toml"))


def other_systems() -> list[str]:
    """The systems besides ALSN that can be simulated."""
    return list(_SIGNALS)


def load_scenario(name_or_path: str | Path, overrides: Tables | None = None) -> Scenario:
    """A built-in scenario or a TOML file, with TOML-shaped `overrides` laid over it."""
    plain = msgspec.to_builtins(overrides or {}, enc_hook=_plain)
    tables = overlay(_read_with_bases(name_or_path, Path()), plain)
    origin = str(name_or_path)
    signals = _take_signals(tables, origin)
    scenario = validate(_with_defaults(tables), Scenario, origin)
    return msgspec.structs.replace(scenario, signals=signals)


def _take_signals(tables: Tables, origin: str) -> dict[str, Any]:
    """Takes the other systems' tables out of a scenario, and validates them."""
    system, others = tables.get("system", ALSN), other_systems()
    if system not in (ALSN, *others):
        raise InputError(f"{origin}: `system` must be {' or '.join((ALSN, *others))}")
    if "signals" in tables:
        raise InputError(f"{origin}: no key `signals`")
    signals = {}
    for name in others:
        given = tables.pop(name, {} if name == system else False)
        if given is not False or name == system:
            defaults = read_toml(_DEFAULTS / f"{name.replace('-', '_')}_signal.toml")
            signals[name] = validate(_over(defaults, given), _SIGNALS[name], f"{origin}: [{name}]")
    return signals


def _plain(value: Any) -> object:
    """numpy's numbers and arrays, which a sweep gives, and paths."""
    return value.tolist() if hasattr(value, "tolist") else str(value)


def _read_with_bases(name_or_path: str | Path, folder: Path, depth: int = 0) -> Tables:
    names = built_in_scenarios()
    path = _SCENARIOS / f"{name_or_path}.toml" if name_or_path in names else folder / name_or_path
    if not path.exists():
        raise InputError(f"{path}: no such file, and not a built-in scenario ({', '.join(names)})")
    tables = read_toml(path)
    if not tables and name_or_path not in names:
        raise InputError(f'{path}: holds no settings; the least is `base = "clean"`')
    for background in _listed(tables.get("background", [])):
        if isinstance(background, dict) and isinstance(background.get("path"), str):
            background["path"] = str(path.parent / background["path"])
    if (base := tables.pop("base", None)) is None:
        return tables
    if not base or not isinstance(base, str):
        raise InputError(f"{path}: `base` must be the name of a scenario or of a file")
    if depth == _MOST_BASES:
        raise InputError(f"{path}: `base` leads in a circle, or through over {_MOST_BASES} files")
    return overlay(_read_with_bases(base, path.parent, depth + 1), tables)


def _with_defaults(given: Tables) -> Tables:
    defaults = read_toml(_DEFAULTS / "scenario.toml")
    defaults["transmitters"] = read_toml(BUILT_IN / "systems" / "alsn.toml")["transmitters"]
    if given.get("system", ALSN) != ALSN:
        defaults["block"]["code"] = "none"
    optional = {key: defaults.pop(key) for key in ("input_filter", "archive", *INTERFERENCE)}
    planted = {"power_line": optional["power_line"] | {"at_s": 0}, "impulses": optional["impulses"]}
    optional["archive"] = overlay(planted, optional["archive"])
    # TOML has no null: `noise = false` takes out what a base put in.
    tables = overlay(defaults, {k: v for k, v in given.items() if v is not False})
    tables["blocks"] = [_over(tables["block"], t) for t in _listed(tables.get("blocks") or {})]
    for key in optional.keys() & tables.keys():
        filled = [_over(optional[key], table) for table in _listed(tables[key])]
        tables[key] = filled if key in INTERFERENCE else _over(optional[key], tables[key])
    return tables


def _listed(value: object) -> list[Any]:
    return list(value) if isinstance(value, list | tuple) else [value]


def _over(base: object, top: object) -> object:
    """What is not a table is left for the validation to name."""
    return overlay(base, top) if isinstance(base, dict) and isinstance(top, dict) else top
