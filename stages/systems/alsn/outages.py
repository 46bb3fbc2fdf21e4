"""Puts together the rows of `outages`: the wrong aspects that are the track's doing.

Most show on the reference's own decoder. Where that copes with a fault and a receiver does not, the
receiver's wrong aspect is the outage. Several receivers' at one place are one row.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from cabsig.stages.systems.alsn.events import FAULTS, OUTAGE_CAUSES
from cabsig.stages.systems.alsn.tables import ROW_TYPES


class Outage(NamedTuple):
    """`receiver` is empty if the reference's decoder showed it."""

    start_us: int
    end_us: int
    pattern: bytes
    cause: str
    receiver: str = ""


def likeliest_fault(kinds: set[str]) -> str | None:
    """Of those that preceded a wrong aspect. Another track's code puts no aspect out."""
    return next((kind for kind in FAULTS if kind in kinds and kind != "foreign-code"), None)


class OutageLog:
    """Takes outages in any order, and gives rows in the order of time."""

    def __init__(self) -> None:
        self._held: list[Outage] = []
        self._given_until_us = 0

    def take(self, outages: list[Outage], until_us: int) -> NDArray[np.void]:
        """No outage yet to come starts before `until_us`."""
        held, rows = sorted(self._held + outages), []
        while held and (first := held[0]).start_us < until_us:
            end_us, count = first.end_us, 1
            if first.receiver:
                while count < len(held) and held[count].start_us < end_us:
                    if not held[count].receiver:
                        break
                    end_us, count = max(end_us, held[count].end_us), count + 1
                if end_us > until_us:
                    break
            overlaps = first.start_us < self._given_until_us or (
                count < len(held) and held[count].start_us < end_us
            )
            if not (first.receiver and overlaps):
                cause = OUTAGE_CAUSES.index(first.cause)
                rows.append((first.start_us, end_us, first.pattern, cause, bool(first.receiver)))
                self._given_until_us = end_us
            del held[:count]
        self._held = held
        return np.array(rows, ROW_TYPES["outages"])
