"""`cabsig dataset`: simulated windows labelled by code, split by trip."""

import argparse
import itertools
from collections.abc import Iterator
from pathlib import Path

import msgspec

from cabsig.configs.errors import InputError
from cabsig.configs.simulation.interference import LONGEST_TRIP_S
from cabsig.configs.simulation.scenario import HIGHEST_RATE_HZ, LOWEST_RATE_HZ, load_scenario
from cabsig.configs.systems.alsn import HIGHEST_CARRIER_HZ, LOWEST_CARRIER_HZ, WORKING_RATE_HZ
from cabsig.sinks.messages import printable
from cabsig.tools.arguments import Subparsers, number_between

_FEWEST_TRIPS = 3


def add_parser(commands: Subparsers) -> argparse.ArgumentParser:
    """Declares the command."""
    summary = "simulate labelled windows for training a classifier"
    parser = commands.add_parser("dataset", help=summary, description=summary)
    parser.add_argument(
        "scenarios",
        metavar="SCENARIO",
        nargs="*",
        default=["training"],
        help="built-in names or TOML files, taken in turn (default: training)",
    )
    parser.add_argument("-o", "--output", metavar="DIR", type=Path, required=True, help="a folder")
    parser.add_argument(
        "--carriers",
        metavar="HZ,HZ",
        type=_carriers,
        help="run every scenario at each of these (default: at its own)",
    )
    rate = number_between(LOWEST_RATE_HZ, HIGHEST_RATE_HZ)
    for flag, metavar, kind, default, meaning in (
        ("--trips", "N", int, 60, "70 %% train, 15 %% validation, 15 %% test"),
        ("--seconds", "N", number_between(1, LONGEST_TRIP_S), 600, "of each trip"),
        ("--window", "SECONDS", number_between(0.1, 60), 4, "a window's length"),
        ("--hop", "SECONDS", number_between(0.01, 3600), 2, "from one window to the next"),
        ("--rate", "HZ", rate, WORKING_RATE_HZ, "samples a second"),
        ("--seed", "N", int, 0, "data sets with different seeds share no trip"),
    ):
        parser.add_argument(
            flag,
            metavar=metavar,
            type=kind,
            default=default,
            help=f"{meaning} (default: {default})",
        )
    return parser


def run(args: argparse.Namespace) -> int:
    """Writes the data set."""
    from cabsig.ingest.simulator import Trip
    from cabsig.ingest.simulator.windows import HELD_OUT_SHARE, MOST_TRIPS, trip_seed
    from cabsig.sinks.console.work_bar import work_bar
    from cabsig.sinks.folder.drafts import require_room
    from cabsig.sinks.generated.dataset import write_dataset

    if not _FEWEST_TRIPS <= args.trips <= MOST_TRIPS:
        raise InputError(f"--trips must be from {_FEWEST_TRIPS} to {MOST_TRIPS}, not {args.trips}")
    overrides = [{"block": {"carrier_hz": hz}} for hz in args.carriers or ()] or [{}]
    scenarios = [load_scenario(*pair) for pair in itertools.product(args.scenarios, overrides)]
    frames, hop = round(args.window * args.rate), round(args.hop * args.rate)
    require_room(args.output / "train.npy", 4 * frames * args.trips * args.seconds / args.hop)
    held_out = max(round(HELD_OUT_SHARE * args.trips), 1)
    numbers = range(args.trips)
    splits = {
        "train": numbers[: -2 * held_out],
        "validation": numbers[-2 * held_out : -held_out],
        "test": numbers[-held_out:],
    }
    settings = {
        "rate_hz": args.rate,
        "window_frames": frames,
        "hop_frames": hop,
        "trip_s": args.seconds,
        "seed": args.seed,
        "trips": {name: len(split) for name, split in splits.items()},
        "scenarios": msgspec.to_builtins(scenarios),
    }
    with work_bar("simulating", args.trips) as advance:

        def trips(split: range) -> Iterator[Trip]:
            for number in split:
                seed = trip_seed(args.seed, number)
                yield Trip(scenarios[number % len(scenarios)], args.seconds, seed, args.rate)
                advance(1)

        by_split = {name: trips(split) for name, split in splits.items()}
        counts = write_dataset(by_split, args.output, frames, hop, settings)
    sizes = ", ".join(f"{count} {name}" for name, count in counts.items())
    print(printable(f"{args.output}: simulated windows of {frames} samples: {sizes}"))
    return 0


def _carriers(text: str) -> list[float]:
    return list(map(number_between(LOWEST_CARRIER_HZ, HIGHEST_CARRIER_HZ), text.split(",")))
