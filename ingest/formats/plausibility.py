"""Tells numbers that are plainly no signal: packed bytes, or samples read as the wrong type."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

NO_SIGNAL = (
    "warning: its samples do not look like a signal, but like packed or damaged data,"
    " or samples of another type"
)
PROBE_FRAMES = 1024


def is_no_signal(block: NDArray[Any], scale: float, is_float: bool) -> bool:
    """Whether every channel of some consecutive frames is nonsense."""
    if len(block) < PROBE_FRAMES // 2:
        return False
    if not is_float and block.max() * scale < 0.9:  # Most signals are told at once.
        return False
    with np.errstate(invalid="ignore"):
        values = block.astype(np.float64) * scale
    if is_float:
        # Other bytes, read as floats, scatter over all magnitudes.
        sizes = np.abs(values[(values != 0) & np.isfinite(values)])
        if len(sizes) < PROBE_FRAMES // 8:
            return False
        return bool(np.mean(sizes > 1e20) > 0.03 or sizes.max() < 1e-25)
    # Random bytes fill the whole scale evenly, with a power of 1/3, and have no spectrum.
    power = np.mean(values**2, axis=0)
    if not (abs(power - 1 / 3) < 0.06).all():
        return False
    likeness = [np.mean(values[lag:] * values[:-lag], axis=0) / power for lag in (1, 2, 3)]
    return bool((np.abs(likeness) < 0.2).all())
