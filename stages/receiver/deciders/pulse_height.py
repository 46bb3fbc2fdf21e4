"""The height of a fitted code's weakest pulse.

    height = |mean y in the pulse − mean y in the gap beside it|,     on the side where that is less

Ours. Red-yellow with another track's pulses in its gaps has the shape of yellow or green, and the
amplitude of the whole fit is then that of our own pulse. So each pulse of the group is measured by
itself, over the groups in the window.
"""

import math

import numpy as np
from numpy.typing import NDArray

from cabsig.configs.compiled import compiled_part
from cabsig.stages.receiver.deciders.running_sums import OFFSETS, WEIGHT, WHOLE, Table

# The frames taken from each gap: those of the shortest, less the two that its edges spoil.
_GAP_FRAMES = 4


@compiled_part
def weakest_pulse(table: Table, edges: NDArray[np.int64], pulses: int, offset: int) -> float:
    """`edges` are in frames, for groups of that many pulses. `offset` is the carrier's column."""
    least = np.inf
    for edge in range(2 * pulses):
        total, trust = 0j, 1e-9
        for k in range(edge // 2 * 2, len(edges), 2 * pulses):
            on, off = edges[k], edges[k + 1]
            first = off + 1 if edge % 2 else on - 1 - _GAP_FRAMES
            pulse, pulse_weight = _sums(table, on + 1, off - 1, offset)
            gap, gap_weight = _sums(table, first, first + _GAP_FRAMES, offset)
            share = 1 / (pulse_weight + gap_weight + 1e-9)
            total += share * (gap_weight * pulse - pulse_weight * gap)
            trust += share * gap_weight * pulse_weight
        least = min(least, math.hypot(total.real, total.imag) / trust)
    return least


@compiled_part
def _sums(table: Table, first: int, end: int, offset: int) -> tuple[complex, float]:
    """Σ w·y and Σ w, over those of the frames that are in the window."""
    first, end = min(max(first, 0), len(table) - 1), min(max(end, 0), len(table) - 1)
    real = table[end, WHOLE + offset] - table[first, WHOLE + offset]
    imag = table[end, WHOLE + OFFSETS + offset] - table[first, WHOLE + OFFSETS + offset]
    return complex(real, imag), table[end, WEIGHT] - table[first, WEIGHT]
