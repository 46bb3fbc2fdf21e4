"""Turns the keying tracker's frames into samples, and places each edge within its frame.

    share[k] = Re((z[k] − before) / (after − before)),     edge = e + 1 − share[e − 1] − share[e]

Ours. A frame that an edge cuts has a phasor part of the way between those on either side.
"""

import numpy as np
from numpy.typing import NDArray

from cabsig.configs.compiled import compiled
from cabsig.stages.dsp.windows import History
from cabsig.stages.stage import Samples

# Where the sides move by more than this share of the step, the edge stays between two frames.
_STEADY = 0.5


class EdgePlacer:
    """Each decision is on the phasor `lag` frames earlier. It adds one frame of delay."""

    def __init__(self, frame_length: int, lag: int) -> None:
        self._length = frame_length
        self._phasors, self._on = History(lag + 4, np.complex64), History(2)

    def process(self, phasors: NDArray[np.complex128], on: Samples) -> Samples:
        joined = self._phasors.extend(phasors.astype(np.complex64))
        return _place(joined, self._on.extend(on), self._length)


@compiled
def _place(phasors: NDArray[np.complex64], on: Samples, length: int) -> Samples:
    """`on[k]` is the decision on `phasors[k + 2]`."""
    out = np.zeros((len(on) - 2) * length, np.float32)
    for k in range(1, len(on) - 1):
        first, end = 0, length if on[k] else 0
        if on[k] != on[k - 1]:
            late = max(_shift(phasors, k + 2, length), 0)
            first, end = (late, end) if on[k] else (0, late)
        if on[k] != on[k + 1]:
            early = min(_shift(phasors, k + 3, length), 0)
            first, end = (first, length + early) if on[k] else (length + early, length)
        for n in range((k - 1) * length + first, (k - 1) * length + end):
            out[np.uint64(n)] = 1
    return out


@compiled
def _shift(z: NDArray[np.complex64], e: int, length: int) -> int:
    """The samples by which the edge before frame e lies later."""
    step = z[e + 1] - z[e - 2]
    if abs(z[e + 2] - z[e + 1]) + abs(z[e - 2] - z[e - 3]) >= _STEADY * abs(step):
        return 0
    shift = 1.0
    for k in range(e - 1, e + 1):
        shift -= min(max(((z[k] - z[e - 2]) / step).real, 0.0), 1.0)
    return round(shift * length)
