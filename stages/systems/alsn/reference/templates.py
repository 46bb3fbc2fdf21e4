"""The timing table in frames. It only has to find the cycles: their timing is measured."""

from functools import lru_cache
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from cabsig.configs.systems.alsn import AlsnConfig
from cabsig.stages.systems.alsn.reference.arithmetic import Values
from cabsig.stages.systems.alsn.reference.constants import FRAME_RATE_HZ
from cabsig.stages.systems.alsn.reference.envelope import frames

# A carrier 1 Hz off loses 7 % over a piece this long.
_LONGEST_PIECE_S = 0.2
# A template finds a timing whose lengths are all this near its own.
_ALIKE_S = 0.035


class Templates(NamedTuple):
    """One for each timing of the table that is unlike the others."""

    # For each template, the start and end of each piece; empty pieces pad the rows.
    pieces: NDArray[np.int64]
    group_frames: NDArray[np.int64]
    period_frames: Values
    # The first template that has the same pulses: it differs only in its long gap.
    twins: NDArray[np.int64]
    pulse_counts: NDArray[np.int64]


def build_templates(config: AlsnConfig) -> Templates:
    timings_s = [t for sender in config.transmitters.values() for t in sender.timings_s().values()]
    return _templates(tuple(timings_s))


@lru_cache
def _templates(listed_s: tuple[tuple[float, ...], ...]) -> Templates:
    timings_s: list[tuple[float, ...]] = []
    for timing_s in listed_s:
        if not any(_are_alike(timing_s, other_s) for other_s in timings_s):
            timings_s.append(timing_s)
    rows = [_pieces(timing_s) for timing_s in timings_s]
    longest = max(map(len, rows))
    return Templates(
        np.array([row + [(0, 0)] * (longest - len(row)) for row in rows], np.int64),
        np.array([row[-1][1] for row in rows], np.int64),
        np.array([sum(timing_s) * FRAME_RATE_HZ for timing_s in timings_s]),
        np.array([rows.index(row) for row in rows], np.int64),
        np.array([len(timing_s) // 2 for timing_s in timings_s], np.int64),
    )


def _are_alike(one_s: tuple[float, ...], other_s: tuple[float, ...]) -> bool:
    return len(one_s) == len(other_s) and np.abs(np.subtract(one_s, other_s)).max() < _ALIKE_S


def _pieces(timing_s: tuple[float, ...]) -> list[tuple[int, int]]:
    pieces: list[tuple[int, int]] = []
    for start_s, end_s in np.cumsum([0, *timing_s[:-1]]).reshape(-1, 2):
        count = max(1, int(np.ceil((end_s - start_s) / _LONGEST_PIECE_S - 0.25)))
        pieces += pairwise(map(frames, np.linspace(start_s, end_s, count + 1)))
    return pieces
