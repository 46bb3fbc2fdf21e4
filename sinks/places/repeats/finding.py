"""A row of `repeats`."""

from typing import NamedTuple

PLACE, LOCOMOTIVE = "place", "locomotive"
# A fault of one direction only shows on half of the passes, and not on all of those.
LEAST_SHARE = 1 / 3


class Finding(NamedTuple):
    by: str
    finding: str
    passes: int
    affected_passes: int
    # As many as ordinary trouble would explain.
    expected_passes: float
    # For a place: those that it was found on.
    locomotives: int | None = None
    km: float | None = None
    start_km: float | None = None
    end_km: float | None = None
    locomotive: int | None = None
