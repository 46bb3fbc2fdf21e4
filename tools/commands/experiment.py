"""`cabsig experiment`: reruns a published experiment."""

import argparse
import importlib
import pkgutil
from pathlib import Path

from cabsig.tools import experiments
from cabsig.tools.arguments import Subparsers


def add_parser(commands: Subparsers) -> argparse.ArgumentParser:
    """Declares the command."""
    summary = "rerun a published experiment, and show our figures beside the paper's"
    parser = commands.add_parser("experiment", help=summary, description=summary)
    modules = pkgutil.iter_modules(experiments.__path__)
    names = [module.name.replace("_", "-") for module in modules if not module.ispkg]
    parser.add_argument("name", metavar="NAME", choices=names, help=", ".join(names))
    parser.add_argument(
        "-o",
        "--output",
        metavar="DIR",
        type=Path,
        default=Path("cabsig-experiments"),
        help="the folder for the tables and the plot (default: %(default)s)",
    )
    parser.add_argument("--quick", action="store_true", help="fewer trials, in a few seconds")
    return parser


def run(args: argparse.Namespace) -> int:
    """Runs the experiment, writes its files and prints its tables."""
    from cabsig.sinks.experiment.files import ExperimentFiles
    from cabsig.sinks.experiment.terminal import show_result

    files = ExperimentFiles(args.output, args.name)
    files.claim()  # Before the work, which may take minutes.
    module = importlib.import_module(f"{experiments.__name__}.{args.name.replace('-', '_')}")
    result = module.run(args.quick)
    files.write(result, args.quick)
    show_result(result, files.table, files.plot)
    return 0
