"""The options that put the findings on the line."""

import argparse

from cabsig.configs.errors import InputError
from cabsig.configs.runtime.places import PlaceOptions
from cabsig.tools.arguments import number


def add_place_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("where on the line").add_argument
    add("--line", metavar="FILE", help="a table of the line's circuits")
    add("--trips", metavar="FILE", help="a table of each recording's locomotive and start time")
    add("--units-per-ampere", metavar="X", type=number, help="peak of a code of 1 A rms")
    add("--odometer", metavar="CHANNEL", help="the channel that holds an axle sensor's pulses")
    add(
        "--metres-per-pulse",
        metavar="X",
        type=number,
        help="of the axle sensor; negative towards lower kilometres",
    )
    add("--start-km", metavar="KM", type=_kilometres, help="where the axle sensor starts counting")


def place_options(args: argparse.Namespace) -> PlaceOptions:
    return PlaceOptions(
        args.line, args.trips, args.units_per_ampere, args.metres_per_pulse, args.start_km
    )


def _kilometres(text: str) -> float:
    from cabsig.ingest.positions.kilometres import kilometres

    try:
        return kilometres(text)
    except InputError as error:
        raise argparse.ArgumentTypeError(f"is {error}") from None
