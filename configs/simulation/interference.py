"""What a scenario may add to the code, and when. `scenario.toml` explains the keys."""

from typing import Annotated, Literal, TypeAlias, TypeVar

import msgspec

from cabsig.configs.toml_files import Strict, between

T = TypeVar("T")
# A number, or the two ends of the range from which one is drawn.
# Not `tuple[T, T]`: in a union with a limited number, that crashes msgspec 0.23.
Drawn: TypeAlias = T | Annotated[tuple[T, ...], msgspec.Meta(min_length=2, max_length=2)]

LONGEST_TRIP_S = 1000 * 3600
HIGHEST_TONE_HZ = 800

Seconds = Annotated[float, between(0.1, LONGEST_TRIP_S)]
Moment = Annotated[float, between(0, LONGEST_TRIP_S)]
Share = Annotated[float, between(0, 1)]
Amplitude = Annotated[float, between(0, 1000)]
Speed = Annotated[float, between(1, 100)]
ToneHz = Annotated[float, between(1, HIGHEST_TONE_HZ)]
Code = Literal["green", "yellow", "red-yellow", "none"]


class Interference(Strict, frozen=True, kw_only=True):
    """Comes in episodes, at random or given times; with neither, it lasts the whole trip."""

    per_hour: Annotated[float, between(0, 3600)] | None = None
    at_s: Moment | Annotated[tuple[Moment, ...], msgspec.Meta(max_length=1000)] | None = None

    @property
    def steady(self) -> bool:
        """Whether it lasts the whole trip."""
        return self.per_hour is None and self.at_s is None


class Lasting(Interference, frozen=True):
    """Interference whose episodes last as long as the scenario says."""

    seconds: Drawn[Seconds]


class Noise(Lasting, frozen=True):
    """White Gaussian noise."""

    snr_db: Drawn[Annotated[float, between(-40, 200)]]
    bandwidth_hz: ToneHz


class Harmonics(Lasting, frozen=True):
    """The periodic part of the traction current."""

    asymmetry: Drawn[Share]


class Tone(Lasting, frozen=True):
    """One sine wave of a stated size."""

    frequency_hz: Drawn[ToneHz]
    amplitude: Drawn[Amplitude]


class Impulses(Lasting, frozen=True):
    """Jumps of the traction current."""

    asymmetry: Drawn[Share]
    per_second: Drawn[Annotated[float, between(0.001, 200)]]
    ringing_hz: Drawn[Annotated[float, between(5, 400)]]
    damping: Drawn[Annotated[float, between(0.02, 0.99)]]


class PowerLine(Interference, frozen=True):
    """A three-phase line across the track."""

    angle_deg: Drawn[Annotated[float, between(10, 90)]]
    amplitude: Drawn[Amplitude]
    frequency_hz: Drawn[ToneHz]
    height_m: Annotated[float, between(5, 50)]
    wire_spacing_m: Annotated[float, between(0.5, 30)]
    coil_mismatch: Share
    coil_tilt_deg: Annotated[float, between(0, 45)]
    speed_m_s: Drawn[Speed] | None = None

    def __post_init__(self) -> None:
        if self.steady:
            raise ValueError("a crossing needs a time: give `at_s` or `per_hour`")


class MagnetisedRail(Lasting, frozen=True):
    """A magnetic pole at every rail end."""

    amplitude: Drawn[Amplitude]
    rail_m: Annotated[float, between(1, 1000)]
    width_m: Drawn[Annotated[float, between(0.05, 2)]]


class Fades(Lasting, frozen=True):
    """The code weakens at the coils while the transmitter goes on sending."""

    remaining: Drawn[Share]
    ramp_s: Annotated[float, between(0.001, 60)]


class Neighbour(Lasting, frozen=True):
    """Another track's code, which leaks into ours."""

    code: Literal["green", "yellow", "red-yellow"]
    transmitter: str
    amplitude: Drawn[Amplitude]
    motor_speed: Drawn[Annotated[float, between(0.8, 1.2)]]
    carrier_offset_hz: Drawn[Annotated[float, between(-14, 14)]]


class Converter(Lasting, frozen=True):
    """A traction drive's tone, which sweeps up and down."""

    amplitude: Drawn[Amplitude]
    band_hz: tuple[ToneHz, ToneHz]
    hz_per_s: Drawn[Annotated[float, between(0.001, 100)]]

    def __post_init__(self) -> None:
        if self.band_hz[0] >= self.band_hz[1]:
            raise ValueError("`band_hz` must go from a lower frequency to a higher one")


class Inrush(Lasting, frozen=True):
    """A heavy current of the mains that is switched on and dies away."""

    shape: Annotated[
        tuple[Literal["transformer", "motor", "short-circuit"], ...], msgspec.Meta(min_length=1)
    ]
    amplitude: Drawn[Amplitude]
    frequency_hz: Drawn[Annotated[float, between(10, 100)]]

    def __post_init__(self) -> None:
        if self.steady:
            raise ValueError("an inrush needs a time: give `at_s` or `per_hour`")


class PowerSwing(Lasting, frozen=True):
    """Two sources of the mains that run out of step, and beat."""

    amplitude: Drawn[Amplitude]
    frequency_hz: Drawn[ToneHz]
    beat_hz: Drawn[Annotated[float, between(0.01, 10)]]
    depth: Drawn[Share]


class Background(Lasting, frozen=True):
    """A recording, played in a loop."""

    path: str
    channel: Annotated[int, msgspec.Meta(ge=1)]
    rms: Drawn[Amplitude]
