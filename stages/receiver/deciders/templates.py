"""The edges that each code would have in a window: at several tempos, and at every phase."""

from collections.abc import Iterator
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from cabsig.stages.receiver.deciders.frames import FRAME_STEP_S

# A template is a row: its code, the place after its last edge, and its edges in frames.
Template = NDArray[np.int64]
CODE, END, EDGES = range(3)

_TEMPOS = (0.93, 1.0, 1.07)
# Made up, and far from the table. Without them, such a code would pass for a more permissive one.
_SPARE_TIMINGS_S = (
    (0.4, 1.25),
    (0.26, 0.14, 0.26, 0.94),
    (0.56, 0.13, 0.38, 0.73),
    (0.46, 0.17, 0.46, 0.91),
)
_PHASE_STEP = 2  # In frames.


@lru_cache(maxsize=8)
def templates_of(known_s: tuple[tuple[float, ...], ...], frames: int) -> Template:
    tried_s = [np.multiply(timing_s, tempo) for timing_s in known_s for tempo in _TEMPOS]
    rows = [
        [len(timing_s) // 2, EDGES + len(edges), *edges]
        for timing_s in (*tried_s, *map(np.array, _SPARE_TIMINGS_S))
        for edges in _placings(timing_s / FRAME_STEP_S, frames)
    ]
    width = max(map(len, rows))
    return np.array([row + [0] * (width - len(row)) for row in rows], np.int64)


def _placings(timing: NDArray[np.float64], frames: int) -> Iterator[list[int]]:
    """The edges of the pulses in or near a window, for each phase of the cycle."""
    period = timing.sum()
    groups = period * np.arange(-1, frames / period + 2)
    pulses = (groups[:, None] + np.cumsum(timing) - timing).reshape(-1, 2)
    for phase in np.arange(0, period, _PHASE_STEP):
        placed = np.rint(pulses - phase).astype(int)
        yield placed[(placed[:, 1] > -2) & (placed[:, 0] < frames + 2)].ravel().tolist()
