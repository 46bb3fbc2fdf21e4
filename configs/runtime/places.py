"""What a user says about the line, the trips and the axle sensor."""

import math

from cabsig.configs.errors import InputError
from cabsig.configs.toml_files import Strict


class PlaceOptions(Strict, frozen=True):
    """They are laid over the events, so a change of them does not process the signal again."""

    # Paths of files.
    line: str | None = None
    trips: str | None = None
    units_per_ampere: float | None = None
    # Of the axle sensor.
    metres_per_pulse: float | None = None
    start_km: float | None = None

    def __post_init__(self) -> None:
        if self.units_per_ampere is not None and not 0 < self.units_per_ampere < math.inf:
            raise InputError(f"--units-per-ampere must be above 0, not {self.units_per_ampere:g}")
        if self.metres_per_pulse is not None and not 0 < abs(self.metres_per_pulse) <= 1000:
            raise InputError(
                "--metres-per-pulse must be from -1000 to 1000 and not 0,"
                f" but is {self.metres_per_pulse:g}"
            )

    def check_odometer(self, channel: str | None) -> None:
        """The trips file may give what the options do not."""
        given = [value is not None for value in (self.metres_per_pulse, self.start_km)]
        if channel is None and any(given):
            raise InputError("--metres-per-pulse and --start-km need --odometer CHANNEL")
        if channel is not None and not (all(given) or self.trips):
            raise InputError("--odometer needs --metres-per-pulse and --start-km")
