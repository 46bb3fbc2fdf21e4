"""Arithmetic on spans of time: starts and ends in microseconds, sorted, with no overlaps."""

from collections.abc import Iterable

import numpy as np
import polars as pl
from numpy.typing import NDArray

from cabsig.sinks.review.corrections import IGNORE, PULSE, Correction
from cabsig.stages.events import US_PER_S, Pulses, microseconds

Spans = Pulses
# A person's times miss a pulse's edges by a little. What that leaves of the pulse is no pulse.
_SLIVER_US = 60_000


def spans_of(rows: pl.DataFrame) -> Spans:
    return np.column_stack((times_us(rows["start_s"]), times_us(rows["end_s"])))


def times_us(seconds: pl.Series) -> NDArray[np.int64]:
    return np.asarray(np.rint(seconds.to_numpy() * US_PER_S), np.int64)


def covered(corrections: Iterable[Correction]) -> Spans:
    """The time that any of them covers."""
    spans: list[list[int]] = []
    for start_us, end_us in sorted(map(_span, corrections)):
        if spans and start_us <= spans[-1][1]:
            spans[-1][1] = max(spans[-1][1], end_us)
        else:
            spans.append([start_us, end_us])
    return np.array(spans, np.int64).reshape(-1, 2)


def holds(spans: Spans, moments_us: NDArray[np.int64]) -> NDArray[np.bool_]:
    """For each moment, whether it lies in a span."""
    return (spans.ravel().searchsorted(moments_us, "right") % 2).astype(np.bool_)


def shared_us(spans: Spans, others: Spans) -> NDArray[np.int64]:
    """For each of the others, how much of it lies in the spans."""
    if not len(spans):
        return np.zeros(len(others), np.int64)
    totals_us = np.repeat(np.append(0, np.diff(spans).cumsum()), 2)[1:-1]
    shared = np.diff(np.interp(others, spans.ravel(), totals_us))[:, 0]
    return np.asarray(np.rint(shared), np.int64)


def cut(rows: pl.DataFrame, spans: Spans) -> pl.DataFrame:
    """Each row in pieces, parted at the spans' edges. `is_within` tells which lie in a span."""
    edges_us, own = spans.ravel(), spans_of(rows)
    first = edges_us.searchsorted(own[:, 0], "right")
    counts = np.maximum(edges_us.searchsorted(own[:, 1]) - first, 0) + 1
    row = np.repeat(np.arange(len(own)), counts)
    place = first[row] + np.arange(len(row)) - (counts.cumsum() - counts)[row]
    bounds_s = np.concatenate(([-np.inf], edges_us / US_PER_S, [np.inf]))
    return rows[row].with_columns(
        start_s=np.maximum(rows["start_s"].to_numpy()[row], bounds_s[place]),
        end_s=np.minimum(rows["end_s"].to_numpy()[row], bounds_s[place + 1]),
        is_within=place % 2 == 1,
    )


def corrected_pulses(pulses: Pulses, corrections: Iterable[Correction]) -> Pulses:
    """Each correction in turn, so that a later one overrules an earlier.

    `no-pulse` cuts its time out of the pulses. `pulse` takes the place of those that lie mostly
    within it or around it, and trims a neighbour that it only touches.
    """
    for correction in corrections:
        if correction.verdict == IGNORE:
            continue
        start_us, end_us = _span(correction)
        first, end = pulses[:, 1].searchsorted(start_us, "right"), pulses[:, 0].searchsorted(end_us)
        pieces = [(start_us, end_us)] if correction.verdict == PULSE else []
        for from_us, to_us in pulses[first:end].tolist():
            overlap_us = min(to_us, end_us) - max(from_us, start_us)
            shorter_us = min(to_us - from_us, end_us - start_us)
            if correction.verdict != PULSE or 2 * overlap_us < shorter_us:
                ends = (from_us, start_us), (end_us, to_us)
                pieces += [piece for piece in ends if piece[1] - piece[0] >= _SLIVER_US]
        middle = np.array(sorted(pieces), np.int64).reshape(-1, 2)
        pulses = np.concatenate((pulses[:first], middle, pulses[end:]))
    return pulses


def _span(correction: Correction) -> tuple[int, int]:
    return microseconds(correction.start_s), microseconds(correction.end_s)
