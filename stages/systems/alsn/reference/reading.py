"""Reads one window of envelopes: which code was sent when, and where that cannot be told."""

import numpy as np

from cabsig.configs.compiled import compiled, compiled_part
from cabsig.stages.systems.alsn.reference import doubts
from cabsig.stages.systems.alsn.reference.arithmetic import Values, power
from cabsig.stages.systems.alsn.reference.chains import Numbers, chain_end
from cabsig.stages.systems.alsn.reference.cycles import Cycles
from cabsig.stages.systems.alsn.reference.doubts import AROUND_PULSE, AROUND_STEP, STEP_REACH, mark
from cabsig.stages.systems.alsn.reference.envelope import Mask, Window, frames
from cabsig.stages.systems.alsn.reference.keying import (
    AMPLITUDE,
    END,
    KEYING,
    START,
    Keyings,
    fit_keying,
    most_pulses,
    pulses_of,
)

# The first frame and the end: of the recording within a window, or of a part of it.
Span = tuple[int, int]
# The carrier and the level of the last block entered; −1 and 0 before the first.
Entry = tuple[int, float]
# The keyings in time order, the table of their pulses, and the frames in doubt.
Reading = tuple[Keyings, Values, Mask]

# A code is seen when it is at least this share of the weakest one nearby.
_FAINTEST = 0.35
# A step stands above the noise; further above, where no code has yet shown what level to expect.
_ABOVE_NOISE, _FAR_ABOVE = 2.5, 4.0
# A keying's own edges are known to within this.
_OWN_EDGE = frames(0.08)
_NEAR = frames(0.04)
# A silence between two codes that outlasts a joint may hide a fade; a still longer one is a loss.
_LONGEST_DEAD, _LONGEST_FADE = frames(1.8), frames(5)
_LONGEST_STUB = frames(0.12)
_EDGE_REACH = frames(0.2)
_MANY_SKIPS, _LEAST_SHARE_FOUND = 4, 0.6


@compiled
def fit_keyings(
    window: Window, cycles: Cycles, numbers: Numbers, groups: Numbers, recorded: Span, entry: Entry
) -> Reading:
    """Fits each chain, and doubts those that are no code."""
    doubted = np.zeros(len(window.lost), np.bool_)
    keyings, heads = np.empty(len(cycles), KEYING), np.zeros(len(cycles) + 1, np.int64)
    count = rows = 0
    while heads[count] < len(cycles):
        head, keying = heads[count], keyings[count]
        heads[count + 1] = end = chain_end(numbers, head)
        # Until a chain is fitted it claims its cycles, and its code is −1.
        keying["start"], keying["code"], keying["first_due_row"] = cycles[head]["start"], -1, rows
        keying["end"] = cycles[end - 1]["start"] + groups[cycles[head]["template"]]
        count, rows = count + 1, rows + most_pulses(numbers[head:end])
    table = np.empty((rows, 3))
    for _ in range(count):
        # The strongest go first: a weak code does not disturb their ends, but they would its.
        k, level = 0, -1.0
        for other in range(count):
            if keyings[other]["code"] < 0 and cycles[heads[other + 1] - 1]["amplitude"] > level:
                k, level = other, cycles[heads[other + 1] - 1]["amplitude"]
        keying, chain = keyings[k], cycles[heads[k] : heads[k + 1]]
        keying["code"] = 0
        first = max(recorded[0], int(keyings[k - 1]["end"]) + 2 if k else 0)
        end = min(recorded[1], int(keyings[k + 1]["start"]) - 1 if k + 1 < count else recorded[1])
        if first >= end or not _is_deep(window, chain):
            continue
        its_numbers, group = numbers[heads[k] : heads[k + 1]], groups[chain[0]["template"]]
        is_code = _is_regular(its_numbers) and fit_keying(
            window, chain, its_numbers, group, (first, end), keying, table, doubted
        )
        could_be_code = level > _FAINTEST * entry[1] if entry[1] else _has_edges(window, chain)
        if could_be_code and not is_code:
            mark(doubted, keying["start"], keying["end"], AROUND_STEP)
    kept = 0
    for k in range(count):
        keyings[kept] = keyings[k]
        kept += keyings[k]["code"] > 0
    return keyings[:kept], table, doubted


@compiled
def add_doubts(
    window: Window,
    keyings: Keyings,
    table: Values,
    doubted: Mask,
    recorded: Span,
    wanted: Span,
    entry: Entry,
) -> None:
    """Marks what the keyings leave unexplained. The marks are complete within `wanted`."""
    for k in range(len(keyings) + 1):
        has_before, has_after = k > 0, k < len(keyings)
        first = keyings[k - 1]["end"] if has_before else recorded[0] - 1.0
        end = keyings[k]["start"] if has_after else float(recorded[1])
        carriers = np.zeros(len(window.clean), np.bool_)
        level = np.inf
        if entry[0] >= 0:
            carriers[entry[0]], level = True, entry[1]
        if has_before:
            before = keyings[k - 1]
            carriers[before["carrier"]] = True
            level = min(level, table[before["end_row"] - 1, AMPLITUDE])
            due = before["due_after"]
            if before["stub_after"] and first < due < end:
                mark(doubted, due, due + _LONGEST_STUB, AROUND_PULSE)
        if has_after:
            after = keyings[k]
            carriers[after["carrier"]] = True
            level = min(level, table[after["first_row"], AMPLITUDE])
            due = after["due_before"]
            if after["stub_before"] and first < due < end:
                mark(doubted, due - _LONGEST_STUB, due, AROUND_PULSE)
            _doubt_gaps(window, after["carrier"], pulses_of(after, table), wanted, doubted)
        if has_before and has_after:
            from_frame, to_frame = keyings[k - 1]["due_after"], keyings[k]["due_before"]
            if _LONGEST_DEAD < to_frame - from_frame < _LONGEST_FADE:
                mark(doubted, from_frame, to_frame, _NEAR)
        if first < wanted[1] + AROUND_STEP and end > wanted[0] - AROUND_STEP:
            silence = int(first) + 1, int(end)
            _doubt_silence(window, silence, recorded, carriers, level, doubted)
    for keying in keyings:
        _clear_edges(pulses_of(keying, table), doubted)


@compiled_part
def _is_deep(window: Window, chain: Cycles) -> bool:
    """Whether most cycles are more than a wobble of the hum, or a leak from another carrier."""
    deep = 0
    for cycle in chain:
        hum = np.sqrt(power(window.clean[cycle["carrier"], cycle["start"] - _OWN_EDGE]))
        deep += cycle["amplitude"] > max(doubts.LEAST_DEPTH * hum, window.leakage[cycle["start"]])
    return 2 * deep > len(chain)


@compiled_part
def _is_regular(numbers: Numbers) -> bool:
    """Not if it keeps skipping: then its period is only a part of some other keying's."""
    skips = 0
    for k in range(1, len(numbers)):
        skips += numbers[k] > numbers[k - 1] + 1
    return skips < _MANY_SKIPS or len(numbers) > _LEAST_SHARE_FOUND * (int(numbers[-1]) + 1)


@compiled_part
def _has_edges(window: Window, chain: Cycles) -> bool:
    """Hum that swells or beats can chain too, but it bends smoothly."""
    envelope, sharp = window.clean[chain[0]["carrier"]], 0
    for cycle in chain:
        bend = 0.0
        for n in range(cycle["start"] - _EDGE_REACH, cycle["start"] + _EDGE_REACH):
            bend = max(bend, power(envelope[n - 2] - 2 * envelope[n] + envelope[n + 2]))
        sharp += bend > (_FAINTEST * cycle["amplitude"]) ** 2
    return 2 * sharp >= len(chain)


@compiled_part
def _doubt_silence(
    window: Window, silence: Span, recorded: Span, carriers: Mask, level: float, doubted: Mask
) -> None:
    """Between two codes: keying on any carrier, or noise enough to hide a code on these."""
    found = np.zeros(len(doubted), np.bool_)
    first, end = silence[0] + _OWN_EDGE, silence[1] - _OWN_EDGE
    faintest, margin = (_FAINTEST * level, _ABOVE_NOISE) if level < np.inf else (0.0, _FAR_ABOVE)
    for carrier in range(len(carriers) if first < end else 0):
        envelope, noise = window.clean[carrier], -1.0
        for n in range(max(first, recorded[0] + STEP_REACH), min(end, recorded[1] - STEP_REACH)):
            least = max(faintest, window.leakage[n], margin * noise)
            if doubts.is_step(envelope, n, least):
                if noise < 0:
                    noise = doubts.noise_level(envelope[recorded[0] : recorded[1]])
                if doubts.is_step(envelope, n, max(least, margin * noise)):
                    mark(found, float(n), float(n), AROUND_STEP)
        if carriers[carrier]:
            doubts.mark_blinding(envelope, level, first, end, found)
    for n in range(max(silence[0], 0), min(silence[1] + 1, len(doubted))):
        doubted[n] |= found[n]


@compiled_part
def _doubt_gaps(window: Window, carrier: int, pulses: Values, wanted: Span, doubted: Mask) -> None:
    """Within a code: keying where its pattern has a long gap."""
    envelope = window.clean[carrier]
    low = max(STEP_REACH, wanted[0] - 2 * AROUND_STEP)
    high = min(len(envelope) - STEP_REACH, wanted[1] + 3 * AROUND_STEP)
    for k in range(len(pulses) - 1):
        first, end = int(pulses[k, END]) + _OWN_EDGE + 1, int(pulses[k + 1, START]) - _OWN_EDGE + 1
        for n in range(max(first, low), min(end, high)):
            if doubts.is_step(envelope, n, 0.6 * pulses[k, AMPLITUDE]):
                mark(doubted, float(n), float(n), AROUND_STEP)


@compiled_part
def _clear_edges(pulses: Values, doubted: Mask) -> None:
    """Errors are timed at edges. Doubt that ended at one would leave it to chance if they count."""
    for k in range(len(pulses)):
        for side in (START, END):
            edge = min(max(round(pulses[k, side]), _NEAR), len(doubted) - _NEAR - 1)
            if doubted[edge - _NEAR] != doubted[edge + _NEAR]:
                mark(doubted, float(edge), float(edge), _NEAR)
