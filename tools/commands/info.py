"""`cabsig info`: what a file holds."""

import argparse
import json
import sys
from pathlib import Path

from cabsig.configs.errors import InputError
from cabsig.sinks.messages import printable
from cabsig.tools.arguments import Subparsers
from cabsig.tools.arguments.raw import add_raw_arguments, raw_layout


def add_parser(commands: Subparsers) -> argparse.ArgumentParser:
    parser = commands.add_parser(
        "info", help="show what a file holds", description="Shows what a file holds."
    )
    parser.add_argument("path", type=Path, metavar="PATH", help="a recording")
    parser.add_argument("--json", action="store_true", help="print one JSON object")
    add_raw_arguments(parser)
    return parser


def run(args: argparse.Namespace) -> int:
    from cabsig.ingest.formats import open_recording

    if args.path.is_dir():
        raise InputError(f"{args.path}: is a folder; name one recording in it")
    recording = open_recording(args.path, raw_layout(args))
    frames = recording.frames or sum(map(len, recording.blocks(sys.maxsize)))
    duration_s = frames / recording.rate_hz
    names, start = recording.channel_names, recording.start_time
    if args.json:
        facts = {
            "format": recording.format,
            "rate_hz": recording.rate_hz,
            "channels": len(names),
            "frames": frames,
            "duration_s": duration_s,
            "channel_names": names,
            "start_time": start and start.isoformat(),
            "notes": recording.notes,
        }
        print(json.dumps(facts))
        return 0
    are_titled = names != tuple(str(number + 1) for number in range(len(names)))
    rows = [
        ("format", recording.format),
        ("rate", f"{recording.rate_hz:.12g} Hz"),
        ("channels", f"{len(names)}: {' | '.join(names)}" if are_titled else str(len(names))),
        ("frames", str(frames)),
        ("duration", _spell_duration(duration_s)),
        *([("start", start.isoformat(" "))] if start else []),
        *(("note", note) for note in recording.notes),
    ]
    for label, value in rows:
        print(f"{label:<10}{printable(value)}")
    return 0


def _spell_duration(seconds: float) -> str:
    if seconds < 60:
        return f"{seconds:.6g} s"
    minutes, rest = divmod(round(seconds), 60)
    return f"{seconds:.3f} s ({minutes // 60}:{minutes % 60:02}:{rest:02})"
