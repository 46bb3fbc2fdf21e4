"""`cabsig replay`: plays a recording as a live feed, to try `watch` with no hardware."""

import argparse
import math
import sys
from pathlib import Path

from cabsig.configs.errors import InputError
from cabsig.tools.arguments import Subparsers, number_between
from cabsig.tools.arguments.raw import add_raw_arguments, raw_layout

_UNLIMITED = "max"


def add_parser(commands: Subparsers) -> argparse.ArgumentParser:
    """Declares the command."""
    summary = "play a recording as a live feed: WAV on standard output, or a ZeroMQ socket"
    parser = commands.add_parser("replay", help=summary, description=summary)
    add = parser.add_argument
    add("path", metavar="FILE", type=Path, help="a recording")
    add("--to", metavar="ADDRESS", help="bind a PUB socket, as GNU Radio does: [HOST:]PORT")
    add("--push", action="store_true", help="make that socket PUSH, for `watch --pull`")
    add(
        "--speed",
        metavar="X",
        type=lambda text: math.inf if text == _UNLIMITED else number_between(0.01, 1e9)(text),
        default=1.0,
        help=f"times real time, or {_UNLIMITED} (default: 1)",
    )
    add_raw_arguments(parser)
    return parser


def run(args: argparse.Namespace) -> int:
    """Plays it once."""
    if args.push and args.to is None:
        raise InputError("--push needs --to")
    if args.to is None and sys.stdout.isatty():
        raise InputError("samples are not for a terminal: add `| cabsig watch -`, or give --to")
    if args.path.is_dir():
        raise InputError(f"{args.path}: is a folder; name one recording in it")

    from cabsig.ingest.formats import open_recording
    from cabsig.sinks.live.player import play_to_pipe, play_to_socket

    recording = open_recording(args.path, raw_layout(args))
    if args.to is None:
        play_to_pipe(recording, args.speed, sys.stdout.buffer)
    else:
        play_to_socket(recording, args.speed, args.to, args.push)
    return 0
