"""Tells whether a recorder ran into its limit. It must see the samples before they are filtered.

A clipped signal is at its greatest value far more often than at the next below. So that a clean
tone does not pass for one, it must also stay there for three samples, or that must be full scale.
"""

from collections import Counter
from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from cabsig.ingest.recording import Block, Recording

_FEWEST_AT_LIMIT, _TIMES_THE_NEXT = 10, 3
_FULL_SCALE = (0.99, 1.0)


class ClippingMeter:
    def __init__(self, recording: Recording, channel: int) -> None:
        self._recording, self._channel = recording, channel
        self._sides, self._frames = (_Peak(), _Peak()), 0

    def measured(self) -> Recording:
        """The recording, with each block measured as it is read."""

        def blocks(max_frames: int) -> Iterator[Block]:
            for block in self._recording.blocks(max_frames):
                samples = block[:, self._channel].astype(np.float32)
                samples = samples[np.isfinite(samples)]
                self._frames += len(samples)
                self._sides[0].add(samples)
                self._sides[1].add(-samples)
                yield block

        return replace(self._recording, blocks=blocks)

    @property
    def share(self) -> float:
        """Of the samples so far, those that were cut."""
        clipped = sum(side.clipped(self._recording.scale) for side in self._sides)
        return clipped / max(1, self._frames)


class _Peak:
    def __init__(self) -> None:
        # How often each of the two greatest values has come, and how often three times running.
        self._counts, self._flat = Counter[float](), Counter[float]()
        self._last_two = np.empty(0, np.float32)

    def add(self, samples: NDArray[np.float32]) -> None:
        if not len(samples):
            return
        top, joined = float(samples.max()), np.concatenate((self._last_two, samples))
        is_top, self._last_two = joined == top, joined[-2:]
        self._flat[top] += int(np.count_nonzero(is_top[2:] & is_top[1:-1] & is_top[:-2]))
        for value in {top, float(samples.max(where=samples < top, initial=-np.inf))}:
            self._counts[value] += int(np.count_nonzero(samples == value))
        for value in sorted(self._counts)[:-2]:
            del self._counts[value], self._flat[value]

    def clipped(self, scale: float) -> int:
        if len(self._counts) < 2:
            return 0
        (_, at_next), (top, at_top) = sorted(self._counts.items())
        is_limit = self._flat[top] or _FULL_SCALE[0] <= top * scale <= _FULL_SCALE[1]
        is_piled_up = at_top >= max(_FEWEST_AT_LIMIT, _TIMES_THE_NEXT * at_next)
        return at_top if is_limit and is_piled_up else 0
