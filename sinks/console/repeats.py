"""Tells the terminal what to inspect first."""

from collections.abc import Mapping
from typing import Any

from cabsig.sinks.folder.run_file import Run
from cabsig.sinks.messages import printable


def show_repeats(run: Run) -> None:
    """Says nothing of a run in which nothing could have repeated."""
    if not (repeats := run.get("repeats")):
        return
    if not repeats["count"]:
        print("Nothing repeats at one place or on one locomotive.")
        return
    print("What to inspect first:")
    for row in repeats["first"]:
        passes = f"{row['affected_passes']} of {row['passes']}"
        unit = "trips" if row["locomotive"] else "passes"
        print(printable(f"  {_subject(row)}: {row['finding']} on {passes} {unit}"))
    if more := repeats["count"] - len(repeats["first"]):
        print(f"  and {more} more in the table `repeats`")


def _subject(row: Mapping[str, Any]) -> str:
    if row["locomotive"]:
        return f"locomotive {row['locomotive']}"
    extent = f"km {row['start_km']:.1f} to {row['end_km']:.1f}"
    return f"circuit {row['circuit']}, {extent}" if row["circuit"] else extent
