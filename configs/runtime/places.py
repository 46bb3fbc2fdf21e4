"""What a user says about the line, the trips and the axle sensor."""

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
