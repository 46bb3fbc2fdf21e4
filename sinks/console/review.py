"""Tells the terminal what a person's corrections did to a run."""

from collections.abc import Mapping, Sequence
from typing import Any

from msgspec.structs import replace

from cabsig.sinks.folder.outcome import Outcome
from cabsig.sinks.folder.run_file import Run
from cabsig.sinks.messages import printable, say


def as_corrected(outcomes: Sequence[Outcome], run: Run) -> list[Outcome]:
    """Without the time that was taken out of the count."""
    judged_s = run.get("review", {}).get("corrected", {})
    return [
        replace(each, judged_s=judged_s.get(each.recording, each.judged_s)) for each in outcomes
    ]


def show_review(summary: Sequence[Mapping[str, Any]], run: Run) -> None:
    for name, column in ("errors", "uncorrected_total"), ("bad frames", "uncorrected_bad_frames"):
        if totals := [
            f"{row['receiver']} {row[column]}" for row in summary if row.get(column) is not None
        ]:
            print(printable(f"Corrections are applied. Uncorrected {name}: {', '.join(totals)}."))
    for warning in run.get("review", {}).get("warnings", ()):
        say(warning)
