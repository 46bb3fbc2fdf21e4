"""`cabsig demo`: simulates a trip, or an archive of trips, and analyses it."""

import argparse
from pathlib import Path

from cabsig.configs.receivers import DEFAULT_RECEIVERS, load_receivers
from cabsig.configs.runtime.places import PlaceOptions
from cabsig.configs.runtime.settings import Execution, Settings
from cabsig.configs.simulation.scenario import load_scenario
from cabsig.configs.systems.alsn import load_alsn_config
from cabsig.sinks.messages import printable
from cabsig.tools.arguments import Subparsers
from cabsig.tools.commands.analyse import analyse_and_show

_TRIP_S = 3600


def add_parser(commands: Subparsers) -> argparse.ArgumentParser:
    """Declares the command."""
    summary = "simulate a trip, analyse it, and show the comparison"
    parser = commands.add_parser("demo", help=summary, description=summary)
    parser.add_argument(
        "-o",
        "--output",
        metavar="DIR",
        type=Path,
        default=Path("cabsig-demo"),
        help="where the trip and the results go (default: %(default)s)",
    )
    parser.add_argument(
        "--archive",
        action="store_true",
        help="simulate many trips over one line, and find what to inspect on it",
    )
    return parser


def run(args: argparse.Namespace) -> int:
    """The analysis does not look at the truth that the simulator writes."""
    path, places = (_archive if args.archive else _trip)(args.output)
    settings = Settings(load_receivers(DEFAULT_RECEIVERS), load_alsn_config())
    return analyse_and_show([path], settings, Execution(places=places), args.output)


def _trip(output: Path) -> tuple[Path, PlaceOptions]:
    from cabsig.ingest.simulator import Trip
    from cabsig.sinks.generated.simulated_trip import write_trip

    path = output / "simulated-trip.wav"
    write_trip(Trip(load_scenario("railway"), _TRIP_S), path)
    _tell("an hour on a disturbed line, with stations and faulty transmitters", str(path))
    return path, PlaceOptions()


def _archive(output: Path) -> tuple[Path, PlaceOptions]:
    from cabsig.ingest.simulator.archive import Archive
    from cabsig.sinks.generated import simulated_archive as files

    archive, folder = Archive(load_scenario("archive")), output / "simulated-archive"
    files.write_archive(archive, folder)
    path, line, trips = (
        folder / name for name in (files.TRIPS_FOLDER, files.LINE_FILE, files.TRIPS_FILE)
    )
    planted = ", ".join(
        f"{each.fault} on {each.locomotive}"
        if each.locomotive
        else f"{each.fault} in {each.circuit} at km {each.km:.1f}"
        for each in archive.planted()
    )
    _tell(
        f"{archive.rule.trips} trips over one line, with these faults: {planted}",
        f"{path} --line {line} --trips {trips} --units-per-ampere {archive.units_per_ampere:g}",
    )
    # The truth beside the recordings is not among the inputs.
    return path / "*.flac", PlaceOptions(str(line), str(trips), archive.units_per_ampere)


def _tell(simulated: str, arguments: str) -> None:
    print(printable(f"Simulated {simulated}. Now: cabsig analyse {arguments}"), flush=True)
