"""`cabsig margin`: `analyse`, and each receiver's errors as the interference is turned up."""

import argparse
import re
from pathlib import Path
from typing import TYPE_CHECKING

from cabsig.configs.errors import InputError
from cabsig.configs.runtime.settings import Settings
from cabsig.configs.runtime.tuning import DEFAULT_STEPS_DB
from cabsig.sinks.folder.outcome import OK
from cabsig.sinks.margin import NOTHING_JUDGED
from cabsig.sinks.messages import say
from cabsig.tools.arguments import Subparsers, number
from cabsig.tools.arguments.analysis import add_analysis_arguments, execution_from, settings_from
from cabsig.tools.commands.analyse import analyse_and_show

if TYPE_CHECKING:
    from cabsig.tools.pipeline.messages import Finished


def add_parser(commands: Subparsers) -> argparse.ArgumentParser:
    """Declares the command."""
    summary = "count every receiver's errors as the recordings' own interference is turned up"
    parser = commands.add_parser("margin", help=summary, description=summary)
    add = parser.add_argument
    add("paths", metavar="PATH", nargs="+", help="a file, a folder or a glob")
    add(
        "--steps",
        metavar="DB,DB",
        type=_steps,
        default=DEFAULT_STEPS_DB,
        help=f"how far to turn it up (default: {','.join(f'{db:g}' for db in DEFAULT_STEPS_DB)})",
    )
    add("--mixes", action="store_true", help="also write the mixes as WAV files")
    add_analysis_arguments(parser, "cabsig-margin")
    add("--cluster", metavar="ADDRESS", help="hand recordings to a Dask scheduler")
    # Or argparse would take `-6,0,6` for an option.
    parser._negative_number_matcher = re.compile(r"-\.?\d")
    return parser


def run(args: argparse.Namespace) -> int:
    """Prints the margins, where `analyse` prints the comparison."""
    from cabsig.tools.tuning.support import with_steps

    settings = with_steps(settings_from(args), args.steps, args.mixes)
    return analyse_and_show(args.paths, settings, execution_from(args), args.output, _show)


def _show(finished: "Finished", settings: Settings, folder: Path) -> int:
    from cabsig.sinks.tuning.terminal import show_margins

    outcomes = finished.outcomes
    if not any(outcome.judged_s for outcome in outcomes):
        if not all(outcome.message for outcome in outcomes):  # Or each has had its line.
            say(NOTHING_JUDGED)
        return InputError.exit_status
    show_margins(folder)
    return 0 if all(outcome.status == OK for outcome in outcomes) else 1


def _steps(text: str) -> list[float]:
    return [number(step) for step in text.split(",")]
