"""The ALSN signal: its carriers, codes and transmitters."""

from typing import Annotated, Any, Literal

import msgspec

from cabsig.configs.systems import Band
from cabsig.configs.toml_files import BUILT_IN, Strict, overlay, read_toml, validate

# Every recording is brought to this rate once; positions count its samples.
WORKING_RATE_HZ = 500
BAND = Band(WORKING_RATE_HZ, top_hz=110)

# A code's index is the number of pulses in its group.
CODES = ("none", "red-yellow", "yellow", "green", "uncertain")
NONE, RED_YELLOW, YELLOW, GREEN, UNCERTAIN = range(len(CODES))

# A gap this long ends a group of pulses.
GROUP_GAP_S = 0.25

LOWEST_CARRIER_HZ, HIGHEST_CARRIER_HZ = 15, 100

CarrierHz = Annotated[float, msgspec.Meta(ge=LOWEST_CARRIER_HZ, le=HIGHEST_CARRIER_HZ)]
Timing = tuple[Annotated[float, msgspec.Meta(ge=0.06, le=1.6)], ...]
DecoderTime = Annotated[float, msgspec.Meta(ge=0, le=30)]
Positive = Annotated[float, msgspec.Meta(ge=0)]


class Transmitter(Strict, frozen=True, rename="kebab"):
    """Pulse and gap lengths in seconds, for each code that the transmitter is known to send."""

    green: Timing = ()
    yellow: Timing = ()
    red_yellow: Timing = ()
    # A section is given its name only where it fits clearly better than the common ones.
    rare: bool = False

    def __post_init__(self) -> None:
        for code, timing_s in self.timings_s().items():
            if len(timing_s) != 2 * code:
                raise ValueError(f"{CODES[code]} needs {2 * code} lengths: pulse, gap, and so on")
            if timing_s[-1] < 0.4 or round(sum(timing_s), 6) > 2.4:
                raise ValueError(
                    f"{CODES[code]} must last at most 2.4 s and end in a gap of at least 0.4 s"
                )

    def timings_s(self) -> dict[int, Timing]:
        """The timings that are given, by code."""
        by_code = {GREEN: self.green, YELLOW: self.yellow, RED_YELLOW: self.red_yellow}
        return {code: timing_s for code, timing_s in by_code.items() if timing_s}


class DecoderTimings(Strict, frozen=True):
    """`alsn.toml` explains each."""

    group_gap_s: Annotated[float, msgspec.Meta(ge=0.05, le=1)]
    shortest_pulse_s: Annotated[float, msgspec.Meta(ge=0, le=1)]
    longest_pulse_s: Annotated[float, msgspec.Meta(ge=0.1, le=5)]
    longest_cycle_s: Annotated[float, msgspec.Meta(ge=0.5, le=5)]
    light_after_s: DecoderTime
    hold_s: DecoderTime
    tolerated_delay_s: DecoderTime
    # Defaults, here and below, are for the settings that an earlier release stored with a run.
    protective_pulse_s: Annotated[float, msgspec.Meta(ge=0, le=5)] = 0.39
    protective_period_s: Annotated[float, msgspec.Meta(ge=0.5, le=5)] = 1.25

    def __post_init__(self) -> None:
        if self.shortest_pulse_s >= self.longest_pulse_s:
            raise ValueError("shortest_pulse_s must be less than longest_pulse_s")

    def is_protective(self, timing_s: tuple[float, ...]) -> bool:
        """Whether a group of this timing, repeated, is the protective code."""
        is_short = len(timing_s) == 2 and timing_s[0] < self.protective_pulse_s
        return is_short and sum(timing_s) > self.protective_period_s

    @property
    def lead_us(self) -> int:
        """How long before a change of aspect the groups that caused it can begin."""
        return round((max(self.hold_s, self.light_after_s) + 2) * 1e6)

    @property
    def recovery_us(self) -> int:
        """How long after a good code begins its aspect is sure to be lit."""
        return round((self.light_after_s + 2 * self.longest_cycle_s) * 1e6)


class LeastCurrents(Strict, frozen=True):
    """Amperes rms at the entry of a circuit, by the kind of traction."""

    dc: Positive = 2.0
    ac: Positive = 1.4
    diesel: Positive = 1.2


class TrackLimits(Strict, frozen=True):
    """`alsn.toml` explains each."""

    lowest_level: Positive
    highest_level: Positive
    # Pairs of a carrier and its tolerance.
    carrier_tolerance_hz: tuple[tuple[CarrierHz, Positive], ...]
    shortest_pulse_s: Positive
    shortest_gap_s: Positive
    longest_inner_gap_s: Positive
    cycle_tolerance: Positive
    first_gap_s: tuple[Positive, Positive] = (0.12, 0.18)
    first_gap_error_s: Positive = 0.015
    traction: Literal["by-carrier", "dc", "ac", "diesel"] = "by-carrier"
    least_current_a: LeastCurrents = LeastCurrents()
    greatest_current_a: Positive = 25.0

    def __post_init__(self) -> None:
        if self.first_gap_s[0] > self.first_gap_s[1]:
            raise ValueError("first_gap_s must give the shorter gap first")

    @property
    def measured_first_gap_s(self) -> tuple[float, float]:
        """The shortest and the longest that a sound transmitter can be measured to have."""
        shortest_s, longest_s = self.first_gap_s
        return shortest_s - self.first_gap_error_s, longest_s + self.first_gap_error_s

    def least_entry_current_a(self, carrier_hz: float) -> float:
        """A 50 Hz code cannot be used under AC traction, so it stands for DC."""
        by_carrier = "dc" if abs(carrier_hz - 50) < 5 else "ac"
        traction = by_carrier if self.traction == "by-carrier" else self.traction
        return float(getattr(self.least_current_a, traction))


class AlsnConfig(Strict, frozen=True):
    """The content of `alsn.toml`."""

    carriers_hz: Annotated[tuple[CarrierHz, ...], msgspec.Meta(min_length=1, max_length=8)]
    transmitters: Annotated[dict[str, Transmitter], msgspec.Meta(max_length=40)]
    decoder: DecoderTimings
    limits: TrackLimits

    @property
    def common_transmitters(self) -> dict[str, Transmitter]:
        return {name: each for name, each in self.transmitters.items() if not each.rare}


def load_alsn_config(tables: dict[str, Any] | None = None, origin: str = "alsn.toml") -> AlsnConfig:
    """The built-in values, with those of a user's file laid over them."""
    return validate(
        overlay(read_toml(BUILT_IN / "systems" / "alsn.toml"), tables or {}), AlsnConfig, origin
    )
