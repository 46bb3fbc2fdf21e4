"""A place is at fault only if more than one locomotive says so."""

import numpy as np

from cabsig.sinks.places.repeats.finding import LEAST_SHARE
from cabsig.sinks.places.time_axis import Indices, Mask


def witnesses_of(locomotive: Indices, recording: Indices) -> Indices:
    """Counted from 0. A recording whose locomotive is not known stands for one of its own."""
    return np.where(locomotive >= 0, locomotive, locomotive.max(initial=0) + 1 + recording)


def has_other_witnesses(witness: Indices, is_affected: Mask) -> bool:
    """Of the passes of one place: whether it shows without the locomotive that it shows on most.

    Where only one has passed, its own rate elsewhere is all that there is to go by.
    """
    is_other = witness != np.bincount(witness[is_affected]).argmax()
    return not is_other.any() or bool(is_affected[is_other].mean() >= LEAST_SHARE * 0.75)
