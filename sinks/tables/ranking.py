"""Picks out the best receivers of a summary, for the terminal and the report alike."""

from collections.abc import Sequence
from typing import Any

Row = dict[str, Any]

# The first of these that every receiver has decides.
_COUNTS = ("total", "failures", "bad_frames")


def best_receivers(summary: Sequence[Row]) -> list[str]:
    """Nobody, if they are all alike."""
    for name in _COUNTS:
        if all(row.get(name) is not None for row in summary):
            fewest = min(row[name] for row in summary)
            best = [row["receiver"] for row in summary if row[name] == fewest]
            return best if len(best) < len(summary) else []
    return []
