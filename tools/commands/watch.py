"""`cabsig watch`: the analysis of a live feed, shown as it happens."""

import argparse
import os
import sys
import time
from contextlib import suppress
from pathlib import Path

from cabsig.configs.errors import INTERRUPTED, InputError
from cabsig.configs.runtime.feed import STANDARD_INPUT, FeedSpec, is_path
from cabsig.tools.arguments import Subparsers, number_between
from cabsig.tools.arguments.analysis import add_analysis_arguments, execution_from, settings_from
from cabsig.tools.commands.analyse import show_results

_ENDED_EARLY = 1
# Less than for a file: what is on its way must be finished before a Ctrl-C takes effect.
_CHUNK_S = 30.0
_PIPE_BYTES = 1 << 20
# A recorder that was started in the same breath may not have made its file yet.
_PATIENCE_S = 3.0


def add_parser(commands: Subparsers) -> argparse.ArgumentParser:
    """Declares the command."""
    summary = "analyse a live feed, and show the code, the aspects and the errors as they happen"
    parser = commands.add_parser("watch", help=summary, description=summary)
    parser.add_argument(
        "source",
        metavar="SOURCE",
        help="a growing file, a folder of them, - for a pipe, device:NAME, or tcp://HOST:PORT",
    )
    add = parser.add_argument_group("the feed and its events").add_argument
    add("--pull", action="store_true", help="the ZeroMQ sink is PUSH, not PUB")
    add(
        "--idle",
        metavar="SECONDS",
        type=number_between(0.01, 1e9),
        help="end when nothing has come for this long (default: wait for ever)",
    )
    add("--record", metavar="FILE", type=Path, help="keep the samples in this new WAV file")
    add("--json", action="store_true", help="print one event a line, as JSON")
    add(
        "--publish", metavar="ADDRESS", help="send the events from a ZeroMQ PUB socket: [HOST:]PORT"
    )
    add_analysis_arguments(parser, "cabsig-live")
    parser.set_defaults(chunk=_CHUNK_S)
    return parser


def run(args: argparse.Namespace) -> int:
    """Watches until the feed ends, or until Ctrl-C."""
    settings, execution, spec = settings_from(args), execution_from(args), _feed_spec(args)

    from cabsig.sinks.live.broadcast import Broadcast
    from cabsig.tools.pipeline.run import run_live

    with Broadcast(args.json, args.publish) as broadcast:
        try:
            watched = run_live(spec, settings, execution, args.output, broadcast)
        except InputError:
            # Refused at the start: the mended command must not find its record's name taken.
            if args.record and not broadcast.status.time_s:
                args.record.unlink(missing_ok=True)
            raise
    if not args.json:
        try:
            show_results(watched.finished, settings, args.output)
            sys.stdout.flush()
        except (OSError, SystemExit):
            # The reader of a pipeline gets the same Ctrl-C, and rich exits on finding it gone.
            broadcast.cut_off()
    if watched.was_interrupted:
        return INTERRUPTED
    return _ENDED_EARLY if watched.was_cut else 0


def _feed_spec(args: argparse.Namespace) -> FeedSpec:
    source: str = args.source
    if not source:
        raise InputError("an empty path names no feed")
    if args.pull and "://" not in source:
        raise InputError("--pull is for a tcp:// source")
    if args.truth and (not is_path(source) or Path(source).is_dir()):
        raise InputError("--truth needs a file to watch, with its truth beside it")
    for option, folder in ("-o", args.output), ("--record", args.record and args.record.parent):
        if folder and is_path(source) and os.path.realpath(folder) == os.path.realpath(source):
            raise InputError(f"{option} must not write into the folder that is watched")
    if is_path(source):
        _await(Path(source))
    if args.record:
        _check_new(args.record)
    return FeedSpec(
        os.fsencode(source),
        args.pull,
        args.idle,
        args.record and os.fsencode(args.record),
        _standard_input() if source == STANDARD_INPUT else None,
    )


def _await(path: Path) -> None:
    deadline_s = time.monotonic() + _PATIENCE_S
    while not path.exists() and time.monotonic() < deadline_s:
        time.sleep(0.02)
    path.stat()


def _check_new(record: Path) -> None:
    if os.path.lexists(record):
        raise InputError(f"{record}: is there already, and --record never writes over a file")
    record.parent.mkdir(parents=True, exist_ok=True)
    record.touch(exist_ok=False)
    record.unlink()


def _standard_input() -> int:
    """A copy of it that a worker can inherit."""
    if sys.stdin is None or sys.stdin.isatty():
        raise InputError("- reads samples from a pipe, as in `arecord -r 8000 | cabsig watch -`")
    descriptor = os.dup(sys.stdin.fileno())
    # On Windows, loading numpy hangs while anybody is reading the pipe that is standard input.
    with open(os.devnull, "rb") as nothing:  # noqa: PTH123
        os.dup2(nothing.fileno(), sys.stdin.fileno())
    if sys.platform == "linux":
        import fcntl

        with suppress(OSError):  # So that the writer does not overrun while the workers start.
            fcntl.fcntl(descriptor, fcntl.F_SETPIPE_SZ, _PIPE_BYTES)

    from cabsig.tools.pipeline.transport.pipe import inheritable

    return inheritable(descriptor)
