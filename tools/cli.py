"""The `cabsig` command: finds the subcommands, and turns failures into a line and a status."""

import argparse
import gc
import importlib
import io
import os
import pkgutil
import sys
import warnings
from collections.abc import Sequence
from typing import Any, NoReturn

from cabsig.configs.errors import (
    INTERRUPTED,
    UNFIT_PROCESSOR,
    UNFIT_PROCESSOR_WARNING,
    CabsigError,
    InputError,
    describe_os_error,
)
from cabsig.sinks.messages import say
from cabsig.tools import commands
from cabsig.tools.pipeline import OBJECTS_PER_COLLECTION


class _Parser(argparse.ArgumentParser):
    def __init__(self, **options: Any) -> None:
        # An abbreviation that works today would break when a later release adds a flag.
        super().__init__(allow_abbrev=False, **options)

    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message} (see `{self.prog} --help`)")


class _ShowVersion(argparse.Action):
    def __call__(self, parser: argparse.ArgumentParser, *_: object) -> None:
        from importlib.metadata import version  # Slow to import, and rarely needed.

        print("cabsig", version("cabsig"))
        parser.exit()


def run_command() -> NoReturn:
    """The whole life of a process that is nothing but the command."""
    gc.set_threshold(OBJECTS_PER_COLLECTION)
    status = main()
    gc.freeze()  # Or Python spends a tenth of a second on leaving, looking for garbage.
    sys.exit(status)


def main(argv: Sequence[str] | None = None) -> int:
    """Runs one command and returns its exit status."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            # A console's code page may lack the letters of a file's name.
            stream.reconfigure(errors="backslashreplace")
    warnings.filterwarnings("error", UNFIT_PROCESSOR_WARNING)
    try:
        args = _build_parser().parse_args(argv)
        status: int = args.run(args)
        sys.stdout.flush()
    except CabsigError as error:
        say(str(error))
        return error.exit_status
    except RuntimeWarning as warning:
        if UNFIT_PROCESSOR_WARNING not in str(warning):
            raise
        say(UNFIT_PROCESSOR)
        return InputError.exit_status
    except KeyboardInterrupt:
        say("interrupted")
        return INTERRUPTED
    except BrokenPipeError:
        # The reader, such as `head`, has seen enough; keep the flush at exit from complaining.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 0
    except OSError as error:
        say(": ".join(filter(None, [str(error.filename or ""), describe_os_error(error)])))
        return InputError.exit_status
    return status


def _build_parser() -> argparse.ArgumentParser:
    parser = _Parser(
        prog="cabsig",
        description="Counts the errors of cab-signal receivers in locomotive coil recordings.",
    )
    parser.add_argument("--version", action=_ShowVersion, nargs=0, help="show the version")
    subparsers = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)
    for found in pkgutil.iter_modules(commands.__path__):
        module = importlib.import_module(f"{commands.__name__}.{found.name}")
        module.add_parser(subparsers).set_defaults(run=module.run)
    return parser
