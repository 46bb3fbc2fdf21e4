"""What a scenario may say of a block and of its faults. `scenario.toml` explains the keys."""

from typing import Annotated, Literal, TypeAlias, TypeVar

import msgspec

from cabsig.configs.simulation.interference import (
    Amplitude,
    Code,
    Drawn,
    Moment,
    Seconds,
    Share,
    Speed,
)
from cabsig.configs.systems.alsn import CarrierHz
from cabsig.configs.toml_files import Strict, between

T = TypeVar("T")
OneOrMore: TypeAlias = T | Annotated[tuple[T, ...], msgspec.Meta(min_length=1)]

FaultName = Literal[
    "none",
    "dropped-pulse",
    "broken-pulse",
    "timing",
    "extra-pulse",
    "joined-pulses",
    "stuck-on",
    "late-pulse",
    "truncated-pulse",
    "chatter",
    "low-level",
    "high-level",
]


def each(value: T | tuple[T, ...]) -> tuple[T, ...]:
    """A setting that may be one value or several, as several."""
    return value if isinstance(value, tuple) else (value,)


class CodeChange(Strict, frozen=True):
    """The signal ahead changes while the train is in the block."""

    after_s: Drawn[Moment]
    code: Code


class BlockRule(Strict, frozen=True):
    """How a block is drawn: its transmitter, its track circuits and the train's run over them."""

    count: Annotated[int, between(1, 10**6)]
    code: OneOrMore[Code]
    changes: tuple[CodeChange, ...]
    change_chance: Share
    change_in_mid_cycle: bool
    transmitter: OneOrMore[str]
    carrier_hz: CarrierHz
    carrier_offset_hz: Drawn[Annotated[float, between(-14, 14)]]
    motor_speed: Drawn[Annotated[float, between(0.8, 1.2)]]
    shortening_s: Drawn[Annotated[float, between(-0.05, 0.15)]]
    off_table_s: Annotated[float, between(0, 0.1)]
    jitter_s: Annotated[float, between(0, 0.03)]
    cycle_phase: Drawn[Share]
    fault: OneOrMore[FaultName]
    fault_every: Annotated[int, between(1, 10**6)]
    circuits: Drawn[Annotated[int, between(1, 100)]]
    jointless: bool
    dead_s: Drawn[Moment]
    entry_level: Drawn[Amplitude]
    speed_m_s: Drawn[Speed]
    length_km: Drawn[Annotated[float, between(0.02, 5)]]
    ballast_ohm_km: Drawn[Annotated[float, between(0.1, 1000)]]
    dip_chance: Share
    dip_s: Drawn[Annotated[float, between(0.1, 60)]]
    dip_remaining: Drawn[Share]
    stop_s: Drawn[Moment]
    stop_at: Drawn[Annotated[float, between(0.01, 0.99)]]
    seconds: Drawn[Seconds] | None = None
    growth: Drawn[Annotated[float, between(1, 100)]] | None = None


class PulseFault(Strict, frozen=True):
    """Strikes a share of the pulses that it can strike."""

    share: Share


class TimedFault(PulseFault, frozen=True):
    """The same, with a length."""

    seconds: Drawn[Annotated[float, between(0.02, 60)]]


class LevelFault(Strict, frozen=True):
    """Replaces the level at which a block's circuits are entered."""

    entry_level: Drawn[Amplitude]


class Faults(Strict, frozen=True, rename="kebab"):
    """How bad each fault is, in a block that has it."""

    dropped_pulse: PulseFault
    broken_pulse: TimedFault
    timing: TimedFault
    extra_pulse: TimedFault
    joined_pulses: PulseFault
    stuck_on: TimedFault
    late_pulse: TimedFault
    truncated_pulse: TimedFault
    chatter: TimedFault
    low_level: LevelFault
    high_level: LevelFault

    def named(self, name: FaultName) -> PulseFault | LevelFault | None:
        """The table of that fault."""
        return getattr(self, name.replace("-", "_"), None)
