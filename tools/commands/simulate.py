"""`cabsig simulate`: a recording from a scenario, with its truth beside it."""

import argparse
from pathlib import Path

from cabsig.configs.errors import InputError
from cabsig.configs.simulation.interference import LONGEST_TRIP_S
from cabsig.configs.simulation.scenario import (
    DEFAULT_RATE_HZ,
    HIGHEST_RATE_HZ,
    LOWEST_RATE_HZ,
    Scenario,
    built_in_scenarios,
    load_scenario,
)
from cabsig.sinks.messages import printable, say
from cabsig.tools.arguments import Subparsers, number_between


def add_parser(commands: Subparsers) -> argparse.ArgumentParser:
    """Declares the command."""
    summary = "simulate a trip: a recording, with what was sent in tables beside it"
    parser = commands.add_parser("simulate", help=summary, description=summary)
    parser.add_argument(
        "scenario", metavar="SCENARIO", help=f"a TOML file, or {', '.join(built_in_scenarios())}"
    )
    parser.add_argument(
        "-o",
        "--output",
        metavar="FILE",
        type=Path,
        required=True,
        help="a .wav or .flac file, or a folder for an archive",
    )
    parser.add_argument(
        "--seconds",
        metavar="N",
        type=number_between(0.1, LONGEST_TRIP_S),
        help="the trip's length (default: the scenario's, 600 unless it says)",
    )
    parser.add_argument("--seed", metavar="N", type=int, default=0, help="default: 0")
    parser.add_argument(
        "--rate",
        metavar="HZ",
        type=number_between(LOWEST_RATE_HZ, HIGHEST_RATE_HZ),
        default=DEFAULT_RATE_HZ,
        help="samples a second (default: %(default)s)",
    )
    return parser


def run(args: argparse.Namespace) -> int:
    """Writes the trip, or the archive."""
    scenario = load_scenario(args.scenario)
    clipped, outcome = (_archive if scenario.archive else _trip)(scenario, args)
    if clipped:
        say(f"{clipped} samples were clipped at full scale; a lower `level` avoids that")
    print(printable(f"{args.output}: {outcome}"))
    return 0


def _trip(scenario: Scenario, args: argparse.Namespace) -> tuple[int, str]:
    from cabsig.ingest.simulator import Trip
    from cabsig.sinks.console.work_bar import work_bar
    from cabsig.sinks.generated.simulated_trip import write_trip

    trip = Trip(scenario, args.seconds, args.seed, args.rate)
    with work_bar("simulating", trip.frames) as advance:
        clipped = write_trip(trip, args.output, advance)
    return clipped, (
        f"{trip.seconds:.10g} s simulated at {trip.rate_hz:g} Hz, the weakest"
        f" code at {trip.scenario.level:g}; the truth is in {args.output.stem}.truth.csv"
    )


def _archive(scenario: Scenario, args: argparse.Namespace) -> tuple[int, str]:
    from cabsig.ingest.simulator.archive import Archive
    from cabsig.sinks.console.work_bar import work_bar
    from cabsig.sinks.generated.simulated_archive import write_archive

    if args.seconds:
        raise InputError("an archive takes no --seconds: its trips last as long as its line")
    if args.output.suffix.lower() in (".wav", ".flac"):
        raise InputError(f"{args.output}: the scenario is an archive, so -o must name a folder")
    archive = Archive(scenario, args.seed, args.rate)
    with work_bar("simulating", archive.rule.trips) as advance:
        clipped = write_archive(archive, args.output, advance)
    return clipped, (
        f"{archive.rule.trips} trips simulated over {archive.rule.circuits} circuits, with"
        f" {archive.units_per_ampere:.6g} units per ampere; the truth is in the *.truth.csv files"
    )
