"""What the user has said of the line and the trips."""

from collections.abc import Collection
from dataclasses import dataclass, field, replace
from pathlib import Path

from cabsig.configs.runtime.places import PlaceOptions
from cabsig.ingest.positions.line import Line, read_line
from cabsig.ingest.positions.trips import Trip, match_trips, read_trips

_MOST_COMPLAINTS = 5


@dataclass(frozen=True)
class Survey:
    options: PlaceOptions = field(default_factory=PlaceOptions)
    line: Line | None = None
    trips: tuple[Trip, ...] = ()

    def trips_of(self, recordings: Collection[str]) -> tuple[dict[str, Trip], list[str]]:
        """A trip for each, with the options where the file is silent, and what to tell the user."""
        matched, complaints = match_trips(list(self.trips), recordings)
        if len(complaints) > _MOST_COMPLAINTS + 1:
            more = f"{len(complaints) - _MOST_COMPLAINTS} more rows are not used"
            complaints[_MOST_COMPLAINTS:] = [more]
        options, spellings, trips = self.options, dict[str, str](), {}
        for name in recordings:
            trip = matched.get(name) or Trip(name)
            locomotive = trip.locomotive
            trips[name] = replace(
                trip,
                locomotive=locomotive and spellings.setdefault(locomotive.casefold(), locomotive),
                units_per_ampere=trip.units_per_ampere or options.units_per_ampere,
                metres_per_pulse=trip.metres_per_pulse or options.metres_per_pulse,
                start_km=options.start_km if trip.start_km is None else trip.start_km,
            )
        return trips, [f"{options.trips}: {complaint}" for complaint in complaints]


def read_survey(options: PlaceOptions) -> Survey:
    """Raises an `InputError` that names the file and the row."""
    return Survey(
        options,
        read_line(Path(options.line)) if options.line else None,
        tuple(read_trips(Path(options.trips))) if options.trips else (),
    )
