"""`cabsig analyse`: recordings in, tables, the report and the comparison out."""

import argparse
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING

from cabsig.configs.errors import InputError
from cabsig.configs.runtime.settings import Execution, Settings
from cabsig.sinks.folder.outcome import OK
from cabsig.sinks.messages import printable
from cabsig.sinks.report import REPORT_FILE
from cabsig.tools.arguments import Subparsers
from cabsig.tools.arguments.analysis import add_analysis_arguments, execution_from, settings_from

if TYPE_CHECKING:
    from cabsig.tools.pipeline.messages import Finished

_SOME_FAILED = 1


def add_parser(commands: Subparsers) -> argparse.ArgumentParser:
    """Declares the command."""
    summary = "count every receiver's errors in recordings"
    parser = commands.add_parser("analyse", aliases=["analyze"], help=summary, description=summary)
    parser.add_argument("paths", metavar="PATH", nargs="+", help="a file, a folder or a glob")
    add_analysis_arguments(parser, "cabsig-out")
    parser.add_argument("--cluster", metavar="ADDRESS", help="hand recordings to a Dask scheduler")
    return parser


def run(args: argparse.Namespace) -> int:
    """Analyses as the options say."""
    return analyse_and_show(args.paths, settings_from(args), execution_from(args), args.output)


def analyse_and_show(
    paths: Sequence[str | Path],
    settings: Settings,
    execution: Execution,
    folder: Path,
    show: Callable[["Finished", Settings, Path], int] | None = None,
) -> int:
    """Returns the exit status. `show` takes the place of `show_results`."""
    from cabsig.ingest.discovery import discover
    from cabsig.sinks.console.run_progress import RunProgress
    from cabsig.tools.pipeline.run import run_batch

    used = [Path(name) for name in (execution.places.line, execution.places.trips) if name]
    found = discover(paths, folder, settings.truth, used)
    with RunProgress() as progress:
        finished = run_batch(found, settings, execution, folder, progress, owns_process=True)
    status = (show or show_results)(finished, settings, folder)
    if finished.summary and not all(file.is_truth for file in found.passed_over):
        count = len(found.passed_over)
        files, table = "1 file was" if count == 1 else f"{count} files were", "passed_over"
        print(printable(f"{files} passed over: see {folder / table}.{execution.table_format}"))
    return status


def show_results(finished: "Finished", settings: Settings, folder: Path) -> int:
    """Prints the comparison, and returns the exit status."""
    if not finished.summary:  # Each recording has had its line.
        return InputError.exit_status

    from cabsig.sinks.console.repeats import show_repeats
    from cabsig.sinks.console.review import as_corrected, show_review
    from cabsig.sinks.console.summary import show_comparison, show_track
    from cabsig.sinks.folder.run_file import read_run

    run = read_run(folder)
    show_comparison(finished.summary, as_corrected(finished.outcomes, run), settings.truth)
    show_track(**run["track"])
    show_repeats(run)
    show_review(finished.summary, run)
    print(printable(f"The tables are in {folder}, and the report is {folder / REPORT_FILE}"))
    return 0 if all(outcome.status == OK for outcome in finished.outcomes) else _SOME_FAILED
