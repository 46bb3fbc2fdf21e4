"""Medians and lines through points, for the short rows that the reference works on."""

import numpy as np
from numpy.typing import NDArray

from cabsig.configs.compiled import compiled_part

Values = NDArray[np.float64]

# Up to this many values, counting ranks is faster than sorting.
_FEW = 16


@compiled_part
def power(value: complex) -> float:
    return value.real * value.real + value.imag * value.imag


@compiled_part
def scratch_for(size: int) -> Values:
    """Room for the values of `median`."""
    return np.empty(size + _FEW)


@compiled_part
def median(scratch: Values, size: int) -> float:
    """Of the first `size` values, which it may reorder. NaN if there are none."""
    if size == 0:
        return np.nan
    if size > _FEW:
        upper = ranked(scratch, size, size // 2)
        return upper if size % 2 else (upper + ranked(scratch, size // 2, size // 2 - 1)) / 2
    for i in range(size, _FEW):
        scratch[i] = np.inf
    lower = upper = -np.inf
    for i in range(size):
        value, below = scratch[i], 0
        for j in range(_FEW):
            below += scratch[j] < value
        lower = max(lower, value if 2 * below < size else -np.inf)
        upper = max(upper, value if 2 * below <= size else -np.inf)
    return (lower + upper) / 2


@compiled_part
def ranked(values: Values, size: int, rank: int) -> float:
    """The value of that rank among the first `size`. It moves the smaller ones before it."""
    low, high = 0, size
    while True:
        pivot = values[(low + high) // 2]
        less = _move_first(values, low, high, pivot)
        if rank < less:
            high = less
            continue
        low = _move_first(values, less, high, pivot + 1e-12 * abs(pivot) + 1e-300)
        if rank < low or low == less:
            return float(pivot)


@compiled_part
def _move_first(values: Values, low: int, high: int, bound: float) -> int:
    """Moves the values below the bound to the front, with no branch to mispredict."""
    front = np.uint64(low)
    for i in range(np.uint64(low), np.uint64(high)):
        value = values[i]
        values[i] = values[front]
        values[front] = value
        front += np.uint64(value < bound)
    return int(np.int64(front))


@compiled_part
def median_of_three(values: Values) -> Values:
    """At the ends the three stay inside, so that an odd first or last value is outvoted."""
    out = np.empty(len(values))
    for k in range(len(values)):
        if len(values) < 3:
            out[k] = (values[0] + values[-1]) / 2
        else:
            at = min(max(k, 1), len(values) - 2)
            a, b, c = values[at - 1], values[at], values[at + 1]
            out[k] = max(min(a, b), min(max(a, b), c))
    return out


@compiled_part
def line_through(places: Values, values: Values, count: int) -> Values:
    """At 0 … count − 1. The places rise; beyond them the line is level."""
    out = np.empty(count)
    done = 0
    for k in range(len(places) + 1):
        after, before = min(k, len(places) - 1), max(k - 1, 0)
        rise, run = values[after] - values[before], places[after] - places[before]
        slope, value, place = rise / run if run > 0 else 0.0, values[after], places[after]
        end = count if k == len(places) else min(count, max(done, int(np.floor(place)) + 1))
        part, start = out[done:end], value + slope * (done - place)
        for n in range(len(part)):
            part[n] = start + slope * n
        done = end
    return out


@compiled_part
def mark(mask: NDArray[np.bool_], first: float, last: float, margin: float) -> None:
    for n in range(max(0, int(first - margin)), min(len(mask), int(last + margin) + 1)):
        mask[n] = True
