"""Labelled windows of a trip, for training classifiers (after Prisukhina and Borisenko)."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from cabsig.ingest.simulator.trip import Span, Trip


class Label(NamedTuple):
    """What was sent all through a window, and what came over it."""

    start_s: float
    code: str
    transmitter: str
    carrier_hz: float
    carrier_offset_hz: float
    causes: str  # Joined by "+"; "none" where there is only steady interference.


def windows(trip: Trip, frames: int, hop: int) -> Iterator[tuple[Label, NDArray[np.float32]]]:
    """In multiples of the weakest code. Those that touch a joint or a change are left out."""
    blocks, coming = trip.blocks(), trip.interference()
    block, upcoming = next(blocks), next(coming, None)
    spans: list[Span] = []
    for first, samples in _slide(trip.chunks(), frames, hop):
        start_s, end_s = first / trip.rate_hz, (first + frames) / trip.rate_hz
        while block.end_s <= start_s:
            block = next(blocks)
        while upcoming and upcoming.start_s < end_s:
            spans.append(upcoming)
            upcoming = next(coming, None)
        spans = [span for span in spans if span.end_s > start_s]
        causes = sorted({span.cause for span in spans})
        if end_s <= block.end_s and "joint" not in causes:
            label = Label(start_s, *block[2:], "+".join(causes) or "none")
            yield label, samples / trip.scenario.level


def _slide(
    chunks: Iterator[NDArray[np.float32]], frames: int, hop: int
) -> Iterator[tuple[int, NDArray[np.float32]]]:
    held = np.empty(0, np.float32)
    first = seen = 0
    for chunk in chunks:
        held = np.concatenate((held[-frames:], chunk))
        seen += len(chunk)
        while first + frames <= seen:
            yield first, held[first - seen :][:frames]
            first += hop
