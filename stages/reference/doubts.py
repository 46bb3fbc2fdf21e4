"""Looks for what the pulses found so far leave unexplained.

    step(t) = mean z over the 100 ms after t − mean z over the 100 ms before

Keying makes a step between two steady sides, whatever the hum. An impulse or a swell does not.
"""

import numpy as np
from numpy.typing import NDArray

from cabsig.configs.compiled import compiled
from cabsig.stages.reference.envelope import Envelope, frames

_SIDE = frames(0.1)
STEP_REACH = _SIDE + 2
# A step stands this many times above the unsteadiness of its sides, and of the whole window.
_ABOVE_SIDES, _ABOVE_NOISE = 3.5, 2.5
# Mains wobbles by less than this share of itself.
LEAST_DEPTH = 0.03
_BLINDING_SPAN = frames(0.6)


def noise_level(envelope: Envelope) -> float:
    """The typical change between independent frames. Edges are too few to move it."""
    changes = np.abs(envelope[2::2] - envelope[:-2:2])
    middle = len(changes) // 2
    return float(np.partition(changes, middle)[middle]) if middle else 0.0


@compiled
def find_steps(
    envelope: Envelope, least_step: NDArray[np.float64], noise: float
) -> NDArray[np.bool_]:
    """The frames with a clean step above `least_step`, which is infinite where none is sought."""
    out = np.zeros(len(envelope), np.bool_)
    for n in range(STEP_REACH, len(envelope) - STEP_REACH):
        if np.isinf(least_step[n]):
            continue
        before = after = 0j
        for k in range(2, STEP_REACH):
            before += envelope[n - k]
            after += envelope[n + k]
        before, after = before * (1 / _SIDE), after * (1 / _SIDE)
        step = _power(after - before)
        if step <= max(least_step[n], _ABOVE_NOISE * noise) ** 2:
            continue
        # A ramp makes only half of its step in the middle.
        if _power(envelope[n + 2] - envelope[n - 2]) < 0.75**2 * step:
            continue
        unsteadiness = 0.0
        for k in range(2, STEP_REACH):
            unsteadiness += _power(envelope[n - k] - before) + _power(envelope[n + k] - after)
        out[n] = step > max(
            _ABOVE_SIDES**2 * unsteadiness / (2 * _SIDE), LEAST_DEPTH**2 * _power(before)
        )
    return out


@compiled
def find_blinding(envelope: Envelope, level: float, where: NDArray[np.bool_]) -> NDArray[np.bool_]:
    """The frames of `where` around which the envelope is so rough that a code could hide in it."""
    out = np.zeros(len(envelope), np.bool_)
    half = _BLINDING_SPAN // 2
    for n in range(half + 2, len(envelope) - half):
        if where[n]:
            rough = 0
            for k in range(n - half, n + half):
                rough += where[k] and _power(envelope[k] - envelope[k - 2]) > (0.6 * level) ** 2
            out[n] = rough > half
    return out


@compiled
def _power(value: complex) -> float:
    return value.real * value.real + value.imag * value.imag
