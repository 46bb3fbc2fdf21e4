"""Looks for what the pulses found so far leave unexplained.

    step(t) = mean z over the 100 ms after t − mean z over the 100 ms before

Keying makes a step between two steady sides, whatever the hum. An impulse or a swell does not.
"""

import numpy as np

from cabsig.configs.compiled import compiled_part
from cabsig.stages.systems.alsn.reference.arithmetic import power, ranked
from cabsig.stages.systems.alsn.reference.envelope import Envelope, Mask, frames

_SIDE = frames(0.1)
STEP_REACH = _SIDE + 2
# A step stands this many times above the unsteadiness of its sides.
_ABOVE_SIDES = 3.5
# Mains wobbles by less than this share of itself.
LEAST_DEPTH = 0.03
_BLINDING_SPAN = frames(0.6)
# A code is lost once the noise is 0.6 of it. In such noise the levels seen are not the weakest.
_ROUGH = 0.35
# Doubt spreads this far from an unexplained step: over half of the longest pulse or gap.
AROUND_STEP = frames(0.7)
# A receiver may put a pulse's edge this far off.
AROUND_PULSE = frames(0.12)


@compiled_part
def mark(mask: Mask, start: float, end: float, margin: int) -> None:
    mask[max(0, int(start) - margin) : max(0, int(end) + margin + 1)] = True


@compiled_part
def noise_level(envelope: Envelope) -> float:
    """The typical change between independent frames. Edges are too few to move it."""
    changes = np.empty(max(0, len(envelope) - 1) // 2)
    for k in range(len(changes)):
        changes[k] = power(envelope[2 * k + 2] - envelope[2 * k])
    return float(np.sqrt(ranked(changes, len(changes), len(changes) // 2))) if len(changes) else 0.0


@compiled_part
def is_step(envelope: Envelope, n: int, least: float) -> bool:
    """Whether there is a clean step above `least`. It reads `STEP_REACH` frames either way."""
    # A ramp makes only half of its step in the middle.
    middle = power(envelope[n + 2] - envelope[n - 2]) / 0.75**2
    if middle < least * least:
        return False
    before = after = 0j
    for k in range(2, STEP_REACH):
        before += envelope[n - k]
        after += envelope[n + k]
    before, after = before * (1 / _SIDE), after * (1 / _SIDE)
    step = power(after - before)
    if not least * least < step <= middle:
        return False
    # Noise on a ramp can look like a step, but not once the ramp is taken out.
    ramp = (envelope[n - 2] - envelope[n - 6] + envelope[n + 6] - envelope[n + 2]) / 2
    if power(envelope[n + 2] - envelope[n - 2] - ramp) <= least * least:
        return False
    unsteadiness = 0.0
    for k in range(2, STEP_REACH):
        unsteadiness += power(envelope[n - k] - before) + power(envelope[n + k] - after)
    return step > max(_ABOVE_SIDES**2 * unsteadiness / (2 * _SIDE), LEAST_DEPTH**2 * power(before))


@compiled_part
def mark_blinding(envelope: Envelope, level: float, first: int, end: int, found: Mask) -> None:
    """Where, between these frames, the envelope is so rough that a code could hide in it."""
    half, rough_power = _BLINDING_SPAN // 2, (_ROUGH * level) ** 2
    # The rough frames before each.
    rough = np.zeros(len(envelope) + 1, np.int64)
    for n in range(2, len(envelope)):
        is_rough = first <= n < end and power(envelope[n] - envelope[n - 2]) > rough_power
        rough[n + 1] = rough[n] + is_rough
    for n in range(max(first, half + 2), min(end, len(envelope) - half)):
        if rough[n + half] - rough[n - half] > half:
            mark(found, float(n), float(n), AROUND_STEP)
