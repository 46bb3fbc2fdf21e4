"""Checks the line and trips files before any signal is read, so that a bad one costs no time."""

from collections.abc import Collection

from cabsig.configs.runtime.places import PlaceOptions
from cabsig.sinks.messages import say


def check_survey(options: PlaceOptions, odometer: str | None, recordings: Collection[str]) -> None:
    """Refuses what cannot be used, and tells of the trips that name no recording."""
    options.check_odometer(odometer)
    if options.line or options.trips:
        from cabsig.sinks.places.survey import read_survey

        for complaint in read_survey(options).trips_of(recordings)[1]:
            say(complaint)
