"""`cabsig report`: the report again from a run's tables, or a comparison of several runs."""

import argparse
import os
from pathlib import Path

from cabsig.configs.errors import InputError
from cabsig.configs.runtime.settings import LANGUAGES
from cabsig.sinks.messages import printable
from cabsig.sinks.report import REPORT_FILE, WORKBOOK_FILE
from cabsig.tools.arguments import Subparsers

_COMPARISON_FOLDER = Path("cabsig-comparison")
_MOST_RUNS = 20


def add_parser(commands: Subparsers) -> argparse.ArgumentParser:
    """Declares the command."""
    summary = "rebuild the report from a run's tables, or compare several runs"
    parser = commands.add_parser("report", help=summary, description=summary)
    add = parser.add_argument
    add("folders", metavar="DIR", nargs="+", type=Path, help="a folder that `analyse` wrote")
    add(
        "-o",
        "--output",
        metavar="DIR",
        type=Path,
        help=f"where it goes (default: the run's folder; for several runs, {_COMPARISON_FOLDER})",
    )
    add("--lang", choices=LANGUAGES, help="default: that of the first run")
    add(
        "--baseline", metavar="NAME", help="the receiver to measure gains over (default: the run's)"
    )
    add("--xlsx", action="store_true", help=f"also write the tables into {WORKBOOK_FILE}")
    return parser


def run(args: argparse.Namespace) -> int:
    """A folder that is named twice counts once."""
    folders = list({os.path.realpath(folder): folder for folder in args.folders}.values())
    if len(folders) > _MOST_RUNS:
        raise InputError(f"at most {_MOST_RUNS} runs can be compared, not {len(folders)}")
    if args.xlsx and folders[1:]:
        raise InputError("--xlsx writes the tables of one run, so name only one folder")
    output = args.output or (_COMPARISON_FOLDER if folders[1:] else folders[0])

    from cabsig.sinks.live.saved_rows import finish_if_cut_short
    from cabsig.sinks.report.rebuild import rebuild_report
    from cabsig.sinks.rewrite import apply_reviews

    for folder in folders:
        finish_if_cut_short(folder)
        apply_reviews(folder)
    rebuild_report(folders, output, args.lang, args.baseline, args.xlsx)
    print(printable(f"The report is {output / REPORT_FILE}"))
    return 0
