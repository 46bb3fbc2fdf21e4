"""Errors and failures, counted in time, in memory that does not grow with length.

A count has the shape (variant, cell, measure). A variant is a receiver with one set of values. A
cell is 10 s. After 16 h the cells are used again, from the first.
"""

import math

import numpy as np
from numpy.typing import NDArray

from cabsig.stages.events import US_PER_S

KINDS = ("merged", "false", "split", "missing")
MEASURES = (*KINDS, "failures", "dangerous_failures")
CELL_S = 10
# A block must outlast a burst of interference, unless that would leave too few of them.
_MOST_CELLS_IN_BLOCK, _FEWEST_BLOCKS = 12, 12
_MOST_CELLS = 480 * _MOST_CELLS_IN_BLOCK

Counts = NDArray[np.int32]


def cells_in(duration_s: float) -> int:
    return max(1, math.ceil(duration_s / CELL_S))


class Tally:
    """Of one recording, or of several laid end to end."""

    def __init__(self, variants: int) -> None:
        self._counts = np.zeros((variants, _MOST_CELLS, len(MEASURES)), np.int32)
        self._cells = 0

    def count(self, variant: int, times_us: NDArray[np.int64], measures: NDArray[np.int64]) -> None:
        cells = times_us.clip(0) // (CELL_S * US_PER_S) % _MOST_CELLS
        np.add.at(self._counts[variant], (cells, measures), 1)

    def pack(self, duration_s: float) -> bytes:
        """One recording's counts. What lies on its very end goes into its last cell."""
        cells = min(cells_in(duration_s), _MOST_CELLS)
        counts = self._counts[:, :cells].copy()
        counts[:, -1] += self._counts[:, cells : cells + 1].sum(axis=1, dtype=np.int32)
        return counts.tobytes()

    def append(self, packed: bytes, duration_s: float) -> None:
        counts = np.frombuffer(packed, np.int32).reshape(len(self._counts), -1, len(MEASURES))
        self._counts[:, (self._cells + np.arange(counts.shape[1])) % _MOST_CELLS] += counts
        self._cells += cells_in(duration_s)

    def blocks(self) -> Counts:
        """What has been appended, in blocks of up to 2 min, which are nearly independent."""
        cells = min(self._cells, _MOST_CELLS)
        size = min(max(1, cells // _FEWEST_BLOCKS), _MOST_CELLS_IN_BLOCK)
        firsts = np.arange(cells // size) * size
        return np.add.reduceat(self._counts[:, :cells], firsts, axis=1, dtype=np.int32)


def total_of(counts: Counts, *measures: str) -> NDArray[np.int64]:
    """Without the last axis."""
    total: NDArray[np.int64] = counts[..., list(map(MEASURES.index, measures))].sum(-1, np.int64)
    return total
