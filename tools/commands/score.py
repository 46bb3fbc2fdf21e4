"""`cabsig score`: the errors between two tables of pulses."""

import argparse
import json
from pathlib import Path

from cabsig.configs.receivers import REFERENCE
from cabsig.tools.arguments import Subparsers


def add_parser(commands: Subparsers) -> argparse.ArgumentParser:
    """Declares the command."""
    summary = "classify the errors between two tables of pulses"
    parser = commands.add_parser("score", help=summary, description=summary)
    parser.add_argument("sent", metavar="SENT", type=Path, help="a table with start_s and end_s")
    parser.add_argument("heard", metavar="HEARD", type=Path, help="another")
    parser.add_argument("--json", action="store_true", help="print one JSON object")
    add = parser.add_argument_group("for a `pulses` table of cabsig's").add_argument
    add("--receiver", metavar="NAME", help=f"whose rows are HEARD; SENT takes those of {REFERENCE}")
    add("--recording", metavar="NAME", help="whose rows are taken from both")
    return parser


def run(args: argparse.Namespace) -> int:
    """Prints the counts."""
    from cabsig.ingest.pulse_table import Choice, read_pulses
    from cabsig.stages.systems.alsn.events import KINDS
    from cabsig.stages.systems.alsn.judge import classify

    sent = read_pulses(args.sent, Choice(args.recording, REFERENCE))
    heard = read_pulses(args.heard, Choice(args.recording, args.receiver))
    kinds = classify(sent, heard)[:, 1].tolist()
    counts = {kind: kinds.count(index) for index, kind in enumerate(KINDS)}
    counts |= {"total": len(kinds), "sent": len(sent), "heard": len(heard)}
    lines = (f"{name:8}{count:>8}" for name, count in counts.items())
    print(json.dumps(counts) if args.json else "\n".join(lines))
    return 0
