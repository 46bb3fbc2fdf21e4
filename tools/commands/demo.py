"""`cabsig demo`: simulates a trip and analyses it."""

import argparse
from pathlib import Path

from cabsig.configs.receivers import DEFAULT_RECEIVERS, load_receivers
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
    return parser


def run(args: argparse.Namespace) -> int:
    """The analysis does not look at the truth that the simulator writes."""
    from cabsig.ingest.simulator import Trip
    from cabsig.sinks.generated.simulated_trip import write_trip

    path = args.output / "simulated-trip.wav"
    write_trip(Trip(load_scenario("railway"), _TRIP_S), path)
    told = "Simulated an hour on a disturbed line, with stations and faulty transmitters."
    print(printable(f"{told} Now: cabsig analyse {path}"), flush=True)
    settings = Settings(load_receivers(DEFAULT_RECEIVERS), load_alsn_config())
    return analyse_and_show([path], settings, Execution(), args.output)
