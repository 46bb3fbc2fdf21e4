"""Looks for what the pulses found so far leave unexplained.

    step(t) = mean z over the 100 ms after t − mean z over the 100 ms before

Keying makes a step between two steady sides, whatever the hum. An impulse or a swell does not.
"""

import numpy as np

from cabsig.configs.compiled import compiled, compiled_part
from cabsig.stages.systems.alsn.reference.arithmetic import Values, mark, power, ranked
from cabsig.stages.systems.alsn.reference.constants import Constants, Packed
from cabsig.stages.systems.alsn.reference.envelope import Envelope, Frames, Mask, frames
from cabsig.stages.systems.alsn.reference.records import (
    END,
    FOREIGN,
    NOBODYS,
    START,
    UNREADABLE,
    Records,
    Span,
)

_SIDE = frames(0.1)
_STEP_REACH = _SIDE + 2
# Where no code has yet shown what level to expect, a step stands this much further above noise.
_WITHOUT_LEVEL = 1.6
_BLINDING_SPAN = frames(0.6)
# A keying's own edges are known to within this, and an error's time to within that.
_OWN_EDGE, _NEAR = frames(0.08), frames(0.04)
# A step of this share of the code in one of its gaps may be another code's.
_IN_GAP = 0.6
# Steps that come this close are keying. A lone one is a load that was switched.
_KEYED = frames(1.0)
# A chain that begins with a cut cycle may reach this far beyond its code.
_CUT = frames(0.4)


@compiled
def add_doubts(
    envelopes: Envelope,
    leakage: Values,
    others: Records,
    keyings: Records,
    anchors: Records,
    pulses: Frames,
    recorded: Span,
    wanted: Span,
    memories: Records,
    doubted: Mask,
    constants: Packed,
) -> None:
    """`others` are the keyings that are not ours. The marks are complete within `wanted`."""
    tuned, memory = constants[0], memories[0]
    reach, length = int(tuned.around_step_frames) + _KEYED, len(doubted)
    low = max(recorded[0] + _STEP_REACH, wanted[0] - reach)
    high = min(recorded[1] - _STEP_REACH, wanted[1] + 2 * reach)
    explained, unreadable = np.zeros(length, np.bool_), np.zeros(length, np.bool_)
    for other in others:
        first, last = other["chain_start"], other["chain_end"]
        is_ours = False
        for keying in keyings:
            is_ours |= keying["start"] - _CUT < first and last < keying["stop"] + _CUT
        if other["whose"] == UNREADABLE and not is_ours:
            mark(unreadable, first, last, tuned.around_step_frames)
        if other["whose"] == NOBODYS or other["whose"] == FOREIGN:
            mark(explained, first, last, 2 * other["period"])
    for k in range(len(keyings) + 1):
        first = int(keyings[k - 1]["stop"]) + 1 if k else recorded[0]
        end = int(keyings[k]["start"]) if k < len(keyings) else recorded[1]
        carriers, level = np.zeros(len(envelopes), np.bool_), np.inf
        if memory["weakest"]:
            carriers[memory["carrier"]], level = True, memory["weakest"]
        for j in range(max(k - 1, 0), min(k + 1, len(keyings))):
            nearest = keyings[j]["end_anchor"] - 1 if j < k else keyings[j]["first_anchor"]
            carriers[keyings[j]["carrier"]], level = True, min(level, anchors[nearest]["size"])
        found = unreadable.copy()
        span = max(low, first + _OWN_EDGE), min(high, end - _OWN_EDGE)
        for carrier in range(len(carriers) if span[0] < span[1] else 0):
            envelope = envelopes[carrier]
            least, above = tuned.faintest_code * level, tuned.step_above_noise
            if level == np.inf:
                least, above = 0.0, _WITHOUT_LEVEL * above
            noise = above * _noise_level(envelope[recorded[0] : recorded[1]])
            least = max(least, max(noise, leakage[span[0]]))
            _mark_steps(envelope, span, least, explained, found, tuned)
            if carriers[carrier]:
                _mark_blinding(envelope, tuned.blinding_noise * level, span, found, tuned)
        for n in range(max(first, 0), min(end + 1, length)):
            doubted[n] |= found[n]
    _doubt_gaps(envelopes, keyings, anchors, pulses, (low, high), doubted, tuned)
    # Errors are timed at edges. Doubt that ended at one would leave it to chance if they count.
    for k in range(len(pulses)):
        for side in range(2):
            edge = min(max(round(pulses[k, side]), _NEAR), length - _NEAR - 1)
            if doubted[edge - _NEAR] != doubted[edge + _NEAR]:
                mark(doubted, edge, edge, float(_NEAR))


@compiled_part
def doubt_edgeless(
    row: Records, pulses: Frames, span: Span, doubted: Mask, tuned: Constants
) -> None:
    """Due pulses with no step at either edge, under moving hum: dropped, stuck on, or faded."""
    for p in range(len(pulses)):
        start, end = round(pulses[p, START]), round(pulses[p, END])
        if not (span[0] + _NEAR <= start and end < span[1] - _NEAR):
            continue
        step = drift = 0.0
        for n in range(-_NEAR, _NEAR + 1):
            step = max(step, max(row[start + n]["step"], row[end + n]["step"]))
            drift = max(drift, max(row[start + n]["drift"], row[end + n]["drift"]))
        if step < tuned.faintest_code**2 and drift > tuned.moving_hum**2:
            mark(doubted, start, end, tuned.around_pulse_frames)


@compiled_part
def _doubt_gaps(
    envelopes: Envelope,
    keyings: Records,
    anchors: Records,
    pulses: Frames,
    within: Span,
    doubted: Mask,
    tuned: Constants,
) -> None:
    """Within a code: other keying in its gaps."""
    on = np.zeros(len(doubted), np.bool_)
    for k in range(len(pulses)):
        mark(on, pulses[k, START], pulses[k, END] + 1, float(_OWN_EDGE))
    for keying in keyings:
        first = max(within[0], int(keying["start"]))
        least = np.inf
        for k in range(keying["first_anchor"], keying["end_anchor"]):
            if within[0] - _KEYED < anchors[k]["at"] < within[1] + _KEYED:
                least = min(least, _IN_GAP * anchors[k]["size"])
        span = first, min(within[1], int(keying["stop"]))
        _mark_steps(envelopes[keying["carrier"]], span, least, on, doubted, tuned)


@compiled_part
def _mark_steps(
    envelope: Envelope, span: Span, least: float, explained: Mask, found: Mask, tuned: Constants
) -> None:
    latest = -2 * _KEYED
    for n in range(span[0], span[1]):
        # A ramp makes only half of its step in the middle.
        middle = power(envelope[n + 2] - envelope[n - 2]) / 0.75**2
        if (
            middle < least * least
            or explained[n]
            or not _is_step(envelope, n, least, middle, tuned)
        ):
            continue
        if _OWN_EDGE < n - latest < _KEYED:
            mark(found, latest, n, tuned.around_step_frames)
        latest = n


@compiled_part
def _is_step(envelope: Envelope, n: int, least: float, middle: float, tuned: Constants) -> bool:
    before = after = 0j
    for k in range(2, _STEP_REACH):
        before += envelope[n - k]
        after += envelope[n + k]
    before, after = before * (1 / _SIDE), after * (1 / _SIDE)
    step = power(after - before)
    if not least * least < step <= middle:
        return False
    # Noise on a ramp can look like a step, but not once the ramp is taken out.
    ramp = (envelope[n - 2] - envelope[n - 6] + envelope[n + 6] - envelope[n + 2]) * 0.5
    if power(envelope[n + 2] - envelope[n - 2] - ramp) <= least * least:
        return False
    unsteadiness = 0.0
    for k in range(2, _STEP_REACH):
        unsteadiness += power(envelope[n - k] - before) + power(envelope[n + k] - after)
    sides = tuned.step_above_sides**2 * unsteadiness / (2 * _SIDE)
    return step > max(sides, tuned.least_depth**2 * power(before))


@compiled_part
def _noise_level(envelope: Envelope) -> float:
    """The typical change between independent frames. Edges are too few to move it."""
    changes = np.empty(max(0, len(envelope) - 1) // 4)
    for k in range(len(changes)):
        changes[k] = power(envelope[4 * k + 2] - envelope[4 * k])
    return float(np.sqrt(ranked(changes, len(changes), len(changes) // 2))) if len(changes) else 0.0


@compiled_part
def _mark_blinding(
    envelope: Envelope, noise: float, span: Span, found: Mask, tuned: Constants
) -> None:
    """Where the envelope is so rough that a code could hide in it."""
    half = _BLINDING_SPAN // 2
    # The rough frames before each.
    rough = np.zeros(len(envelope) + 1, np.int64)
    for n in range(2, len(envelope)):
        is_rough = span[0] <= n < span[1] and power(envelope[n] - envelope[n - 2]) > noise * noise
        rough[n + 1] = rough[n] + is_rough
    for n in range(max(span[0], half + 2), min(span[1], len(envelope) - half)):
        if rough[n + half] - rough[n - half] > half:
            mark(found, n, n, tuned.around_step_frames)
