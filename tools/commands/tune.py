"""`cabsig tune`: searches a receiver's values on recordings, and writes it with the best."""

import argparse
from pathlib import Path

from cabsig.configs.errors import INTERRUPTED
from cabsig.configs.runtime.settings import DEFAULT_CHUNK_S, Execution
from cabsig.configs.runtime.tuning import DEFAULT_DANGEROUS_WEIGHT, DEFAULT_HOLD_OUT, TuneOptions
from cabsig.configs.systems import ALSN
from cabsig.tools.arguments import Subparsers, number
from cabsig.tools.arguments.raw import add_raw_arguments, raw_layout


def add_parser(commands: Subparsers) -> argparse.ArgumentParser:
    """Declares the command."""
    summary = "search a receiver's values for the fewest errors in recordings"
    parser = commands.add_parser("tune", help=summary, description=summary)
    add = parser.add_argument
    add("receiver", metavar="RECEIVER", help="a name or a TOML file")
    add("paths", metavar="PATH", nargs="+", help="a file, a folder or a glob")
    add(
        "--vary",
        metavar="STAGE.KEY=LOW:HIGH",
        type=_range,
        action="append",
        required=True,
        help="a value to search, such as threshold.level=0.2:1; it can be repeated",
    )
    add(
        "-o",
        "--output",
        metavar="FILE.toml",
        type=Path,
        default=Path("tuned.toml"),
        help="where the tuned receiver goes (default: %(default)s)",
    )
    add = parser.add_argument_group("the search").add_argument
    for flag, metavar, default, meaning in (
        ("--margin", "DB", 0, "turn the interference up by this much first"),
        ("--dangerous-weight", "X", DEFAULT_DANGEROUS_WEIGHT, "of a false or split pulse"),
        ("--hold-out", "SHARE", DEFAULT_HOLD_OUT, "of the time, kept to judge the result"),
    ):
        add(
            flag,
            metavar=metavar,
            type=number,
            default=default,
            help=f"{meaning} (default: {default:g})",
        )
    add("--trials", metavar="N", type=int, help="at most (default: 24, and 72 for each --vary)")
    add("--seed", metavar="N", type=int, default=0, help="the same one gives the same file")
    add = parser.add_argument_group("as for analyse").add_argument
    add("--truth", action="store_true", help="judge against NAME.truth.csv, not the reference")
    add("--system", metavar="NAME", default=ALSN, help=argparse.SUPPRESS)
    add("--config", metavar="FILE", type=Path, help="TOML laid over the built-in values")
    add("--carrier", metavar="HZ", type=number, help="the carrier that the receiver is tuned to")
    add("--level", metavar="X", type=number, help="peak of the weakest code, in the file's units")
    add("--channel", metavar="N|NAME", help="the channel with the code, counted from 1")
    add("--jobs", metavar="N", type=int, help="worker processes (default: one for each core)")
    add("--chunk", metavar="SECONDS", type=number, default=DEFAULT_CHUNK_S, help="signal at a time")
    add("--in-process", action="store_true", help="no workers, for a debugger or a profiler")
    add_raw_arguments(parser)
    return parser


def run(args: argparse.Namespace) -> int:
    """Writes the receiver, and prints how it did on what was held out."""
    from cabsig.ingest.discovery import discover
    from cabsig.sinks.messages import printable, say
    from cabsig.sinks.tuning.terminal import show_tuned
    from cabsig.tools.options import build_settings
    from cabsig.tools.tuning.support import require_pulses
    from cabsig.tools.tuning.tune_run import Interrupted, run_tuning

    options = TuneOptions(
        tuple(args.vary), args.margin, args.dangerous_weight, args.hold_out, args.trials, args.seed
    )
    require_pulses(args.system, "tune")
    settings = build_settings(
        receivers=[args.receiver],
        system=args.system,
        carrier_hz=args.carrier,
        level=args.level,
        channel=args.channel,
        layout=raw_layout(args),
        truth=args.truth,
        config=args.config,
    )
    execution = Execution(jobs=args.jobs, chunk_s=args.chunk, in_process=args.in_process)
    sources = discover(args.paths, truth=args.truth).recordings
    try:
        tuned = run_tuning(sources, settings, execution, options, args.output, is_quiet=False)
    except Interrupted as interrupted:
        show_tuned(interrupted.tuned)
        say(f"interrupted; the best found so far is in {args.output}")
        return INTERRUPTED
    show_tuned(tuned)
    print(printable(f"The receiver is in {args.output}"))
    return 1 if tuned.failed_recordings else 0


def _range(text: str) -> tuple[str, float, float]:
    name, _, ends = text.partition("=")
    if ends.count(":") != 1:
        raise argparse.ArgumentTypeError(
            f"must be STAGE.KEY=LOW:HIGH, such as threshold.level=0.2:1, not {text}"
        )
    low, high = map(number, ends.split(":"))
    return name.strip(), low, high
