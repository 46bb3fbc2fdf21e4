"""Labelled windows of a trip, for training classifiers (after Prisukhina and Borisenko)."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from cabsig.ingest.simulator.trip import Span, Trip

MOST_TRIPS = 1_000_000
HELD_OUT_SHARE = 0.15


class Label(NamedTuple):
    """What was sent all through a window, and what came over it."""

    start_s: float
    code: str
    transmitter: str
    carrier_hz: float
    carrier_offset_hz: float
    causes: str  # Joined by "+"; "none" where there is only steady interference.


def trip_seed(seed: int, number: int) -> int:
    """Data sets with different seeds share no trip."""
    return seed * MOST_TRIPS + number


def windows(
    trip: Trip, frames: int, hop: int, over_joints: bool = False
) -> Iterator[tuple[Label, NDArray[np.float32]]]:
    """In multiples of the weakest code. Those that touch a change of code are left out, and
    unless `over_joints` so are those that touch a joint."""
    route, coming = trip.blocks(), trip.interference()
    blocks, upcoming = [next(route)], next(coming, None)
    spans: list[Span] = []
    for first, samples in slide(trip.chunks(), frames, hop):
        start_s, end_s = first / trip.rate_hz, (first + frames) / trip.rate_hz
        while blocks[-1].end_s < end_s:
            blocks.append(next(route))
        while upcoming and upcoming.start_s < end_s:
            spans.append(upcoming)
            upcoming = next(coming, None)
        blocks = [block for block in blocks if block.end_s > start_s]
        spans = [span for span in spans if span.end_s > start_s]
        causes = sorted({span.cause for span in spans})
        is_plain = len(blocks) == 1 and "joint" not in causes
        if is_plain or (over_joints and len({(b.code, b.carrier_hz) for b in blocks}) == 1):
            label = Label(start_s, *blocks[-1][2:-1], "+".join(causes) or "none")
            yield label, samples / trip.scenario.level


def slide(
    chunks: Iterator[NDArray[np.float32]], frames: int, hop: int
) -> Iterator[tuple[int, NDArray[np.float32]]]:
    """Each window of a stream, with the place of its first sample."""
    held = np.empty(0, np.float32)
    first = seen = 0
    for chunk in chunks:
        held = np.concatenate((held[-frames:], chunk))
        seen += len(chunk)
        while first + frames <= seen:
            yield first, held[first - seen :][:frames]
            first += hop
