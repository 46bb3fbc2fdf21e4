"""`cabsig train`: rebuilds the weights of the `learned` receiver."""

import argparse
from collections.abc import Callable
from pathlib import Path

from cabsig.tools.arguments import Subparsers, number, number_between
from cabsig.tools.arguments.raw import add_raw_arguments


def add_parser(commands: Subparsers) -> argparse.ArgumentParser:
    """Declares the command."""
    summary = "train the learned receiver, on simulated trips and on recordings of your own"
    parser = commands.add_parser("train", help=summary, description=summary)
    parser.add_argument(
        "paths",
        metavar="PATH",
        nargs="*",
        help="files, folders or globs to add; the reference labels them",
    )
    parser.add_argument(
        "-o",
        "--output",
        metavar="FILE",
        type=Path,
        default=Path("learned.npz"),
        help="where the weights go (default: %(default)s)",
    )
    for flag, kind, default, meaning in (
        ("--seed", _whole_number(0, 10**9), 0, "of the trips and of the first weights"),
        ("--hours", number_between(0.2, 200), 36, "of simulated trips; 15 %% are held out"),
        ("--epochs", _whole_number(1, 100), 12, "passes over the windows"),
    ):
        parser.add_argument(
            flag, metavar="N", type=kind, default=default, help=f"{meaning} (default: {default})"
        )
    add = parser.add_argument_group("found in each recording unless given").add_argument
    add("--carrier", metavar="HZ", type=number, help="the code's carrier")
    add("--level", metavar="X", type=number, help="peak of the weakest code, in the file's units")
    add("--channel", metavar="N|NAME", help="the channel with the code, counted from 1")
    parser.add_argument("--config", metavar="FILE", type=Path, help="TOML, as for analyse")
    add_raw_arguments(parser)
    return parser


def run(args: argparse.Namespace) -> int:
    """Writes the model, and prints how it did on what was held out."""
    from cabsig.sinks.generated.model_file import claim_model_path, write_model
    from cabsig.sinks.messages import printable
    from cabsig.tools.arguments.raw import raw_layout
    from cabsig.tools.options import build_settings
    from cabsig.tools.training.recordings import label_all
    from cabsig.tools.training.run import train

    settings = build_settings(
        carrier_hz=args.carrier,
        level=args.level,
        channel=args.channel,
        layout=raw_layout(args),
        config=args.config,
    )
    claim_model_path(args.output)  # Before the work, which takes minutes.
    recordings, left_out = label_all(args.paths, settings)
    layers, card = train(args.seed, args.hours, args.epochs, recordings)
    write_model(args.output, layers, card)
    print(card)
    print(printable(f"{args.output}: written. To use it, put a receiver file beside it with"))
    print('\n[[stages]]\ntype = "neural-classifier"')
    print(printable(f'model = "{args.output.name}"'))
    return 1 if left_out else 0


def _whole_number(lowest: int, highest: int) -> Callable[[str], int]:
    def parse(text: str) -> int:
        if not (text.isdecimal() and len(text) < 20 and lowest <= int(text) <= highest):
            raise argparse.ArgumentTypeError(f"must be a whole number from {lowest} to {highest}")
        return int(text)

    return parse
