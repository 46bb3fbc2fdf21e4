"""One axis for all the recordings, so that a single binary search finds what lies at a time."""

from collections.abc import Iterable

import numpy as np
import polars as pl
from numpy.typing import NDArray

Values = NDArray[np.float64]
Indices = NDArray[np.int64]
Mask = NDArray[np.bool_]
# Recordings start this far apart: 194 days. A million of them leave a time good to 2 ms.
STRIDE_S = float(1 << 24)


class TimeAxis:
    def __init__(self, recordings: Iterable[str]) -> None:
        self._indices = {name: index for index, name in enumerate(recordings)}

    def indices(self, frame: pl.DataFrame) -> Indices:
        """Of each row's recording."""
        runs = frame["recording"].rle().struct
        indices = np.array([self._indices[name] for name in runs["value"]], np.int64)
        return indices.repeat(runs["len"].to_numpy())

    def times(self, frame: pl.DataFrame, *columns: str) -> list[Values]:
        """Those columns of seconds, on the axis."""
        zero_s = self.indices(frame) * STRIDE_S
        return [zero_s + frame[column].to_numpy() for column in columns]


def containing(start_s: Values, end_s: Values, time_s: Values) -> Indices:
    """For each time, which of the sorted spans holds it, or −1."""
    index = start_s.searchsorted(time_s, "right") - 1
    return np.where(time_s <= np.append(end_s, -np.inf)[index], index, -1)


def overlaps(
    start_s: Values, end_s: Values, from_s: Values, to_s: Values
) -> tuple[Indices, Indices, Values]:
    """Each pair of a sorted span and one of the others that meet, and for how long."""
    first = end_s.searchsorted(from_s, "right")
    counts = np.maximum(start_s.searchsorted(to_s, "right") - first, 0)
    other = np.arange(len(from_s)).repeat(counts)
    span = np.arange(len(other)) + (first - counts.cumsum() + counts).repeat(counts)
    length_s = np.minimum(end_s[span], to_s[other]) - np.maximum(start_s[span], from_s[other])
    return span, other, length_s


def values_of(frame: pl.DataFrame, column: str) -> Values:
    """With NaN for null."""
    return frame[column].cast(pl.Float64).to_numpy()


def totals(group: Indices, values: Values | Mask, count: int = 0) -> Values:
    """The sum of the values in each group, of at least `count` groups."""
    return np.bincount(group, values, count).astype(np.float64, copy=False)
