"""Keeps the waveform around the failures, the track's faults and some errors, for the report.

The tiles lie on a fixed grid, so what is kept does not depend on the chunks.
"""

from collections import Counter

import numpy as np
from numpy.typing import NDArray

from cabsig.stages.dsp.recent_samples import RecentSamples
from cabsig.stages.events import US_PER_SAMPLE, microseconds
from cabsig.stages.systems.alsn.tables import ROW_TYPES, TILE_SAMPLES

_TILE_US = TILE_SAMPLES * US_PER_SAMPLE
_AROUND_US = microseconds(2)
_BEFORE_FAILURE_US, _OF_FAILURE_US = microseconds(8), microseconds(16)
# Of each receiver's errors of one kind, the first few are all kept, and then ever fewer.
_FIRST_ERRORS = 4
_FULL_SCALE = 127


class Traces:
    """Tiles are marked in any order, and come out in the order of time."""

    def __init__(self, recent: RecentSamples) -> None:
        self._recent = recent
        self._marked: set[int] = set()
        self._next_tile = 0
        self._counts: Counter[tuple[str, int]] = Counter()

    def mark(self, start_us: int, end_us: int) -> None:
        first = max(self._next_tile, (start_us - _AROUND_US) // _TILE_US)
        self._marked.update(range(first, (end_us + _AROUND_US) // _TILE_US + 1))

    def mark_failure(self, start_us: int, end_us: int) -> None:
        self.mark(
            start_us - _BEFORE_FAILURE_US + _AROUND_US, min(end_us, start_us + _OF_FAILURE_US)
        )

    def mark_fault(self, start_us: int) -> None:
        self.mark(start_us - _AROUND_US, start_us + _AROUND_US)

    def sample_errors(self, receiver: str, errors: NDArray[np.void]) -> None:
        """Keeps numbers 1 to 4, 8, 16, 32 and so on."""
        for kind, time_us in zip(errors["kind"].tolist(), errors["time_us"].tolist(), strict=True):
            count = self._counts[receiver, kind] = self._counts[receiver, kind] + 1
            if count <= _FIRST_ERRORS or count.bit_count() == 1:
                self.mark(time_us, time_us)

    def take(self, before_us: int) -> NDArray[np.void]:
        """The marked tiles that start before this time, before which no more will be marked."""
        end_tile = -(-min(before_us, self._recent.end * US_PER_SAMPLE) // _TILE_US)
        self._next_tile = max(self._next_tile, end_tile)
        tiles = sorted(tile for tile in self._marked if tile < end_tile)
        self._marked.difference_update(tiles)
        rows = np.zeros(len(tiles), ROW_TYPES["traces"])
        if tiles:
            values = np.zeros((len(tiles), TILE_SAMPLES), np.float32)
            for row, tile in zip(values, tiles, strict=True):
                samples = self._recent.samples[tile * TILE_SAMPLES - self._recent.first :]
                row[: len(samples)] = samples[:TILE_SAMPLES]
            values[~np.isfinite(values)] = 0
            scales = np.abs(values).max(axis=1) / _FULL_SCALE
            rows["start_us"], rows["scale"] = np.array(tiles) * _TILE_US, scales
            rows["samples"] = np.rint(values / np.where(scales > 0, scales, 1)[:, None])
        return rows
