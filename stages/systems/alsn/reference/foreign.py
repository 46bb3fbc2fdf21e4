"""Tells another track's code from a weak circuit of our own.

Another track's code has its own cycle, keeps its level while ours grows, and goes on under ours.
So a weak keying's cycle is carried on into the keying beside it, and looked for in the gaps there.
"""

import numpy as np

from cabsig.configs.compiled import compiled, compiled_part
from cabsig.stages.systems.alsn.reference.arithmetic import mark, power
from cabsig.stages.systems.alsn.reference.constants import Packed
from cabsig.stages.systems.alsn.reference.envelope import Envelope, Frames, frames
from cabsig.stages.systems.alsn.reference.hum import without_hum
from cabsig.stages.systems.alsn.reference.records import (
    END,
    FOREIGN,
    OURS,
    START,
    UNREADABLE,
    Records,
)
from cabsig.stages.systems.alsn.reference.timing import lay_out

# A code a hundred times stronger needs this long to die away.
_TAIL = frames(0.08)
_FEWEST_FRAMES, _FEWEST_PULSES = 4, 3
# Two measurements of one transmitter agree within this share of its period, and these frames.
_SAME_PERIOD, _IN_STEP = 0.015, frames(0.06)
# A code that was ours this recently may be the same one going on.
_RECENT = frames(12)
# A code that seems ours for another reason may be this share of the faintest that else could be.
_FEW_CIRCUITS, _ALLOWED = 4, 0.8
# Until a joint has shown our weakest code, this much growth makes a faint one ours.
_FIRST_GROWTH = 1.06
_UNKNOWN, _ABSENT, _PRESENT = range(3)


@compiled
def mark_foreign(
    envelopes: Envelope,
    cycles: Records,
    keyings: Records,
    due: Frames,
    memories: Records,
    constants: Packed,
) -> None:
    """Changes whose the keyings are."""
    tuned, memory = constants[0], memories[0]
    for k in range(len(keyings)):
        keying, under, has_faded = keyings[k], _UNKNOWN, False
        level = keying["level"]
        weakest = memory["weakest"] if memory["carrier"] == keying["carrier"] else 0.0
        if keying["whose"] != OURS or level > tuned.own_level * weakest > 0:
            continue
        for other in keyings:
            is_beside = other["whose"] == OURS and other["carrier"] == keying["carrier"]
            if is_beside and level < tuned.own_level * other["level"]:
                has_faded |= _are_in_step(keying, other, due)
                under = max(under, _lies_under(envelopes[keying["carrier"]], keying, other, due))
        chain = cycles[keying["first_cycle"] : keying["end_cycle"]]
        early, late, faintest = 0.0, np.inf, tuned.foreign_level * weakest
        # A recording may begin at a circuit's strong end, which says nothing of our weakest code.
        is_weakest_known = memory["entries"] > 0
        # Interference lifts a cycle or two, so every late one must have grown.
        for c in range(max(2, len(chain) // 4)):
            early, late = max(early, chain[c]["amplitude"]), min(late, chain[-1 - c]["amplitude"])
        grown = max(tuned.own_growth * early, faintest)
        grows = late > (grown if is_weakest_known else _FIRST_GROWTH * early)
        goes_on = keying["chain_start"] < memory["own_until"] < keying["chain_end"] + _RECENT
        goes_on &= level > max(tuned.own_level * memory["own_level"], _ALLOWED * faintest)
        is_known = (
            keying["code"] == memory["foreign_code"]
            and abs(keying["period"] - memory["foreign_period"]) < _SAME_PERIOD * keying["period"]
            and 1 / tuned.own_growth < level / memory["foreign_level"] < tuned.own_growth
        )
        # The weakest of a few circuits may be a strong one, and ours may be fainter by comparison.
        may_be_ours = under == _ABSENT and memory["entries"] < _FEW_CIRCUITS
        is_faint = level < faintest * (_ALLOWED if may_be_ours else 1.0)
        if under == _PRESENT:
            keying["whose"] = FOREIGN
        elif has_faded and is_faint:
            keying["whose"] = UNREADABLE
        elif not grows and (is_known or (is_faint and not goes_on)):
            keying["whose"] = FOREIGN


@compiled_part
def _are_in_step(one: np.void, other: np.void, due: Frames) -> bool:
    period = other["period"]
    if one["code"] != other["code"] or abs(one["period"] - period) > _SAME_PERIOD * period:
        return False
    earlier, later = (one, other) if one["first_due"] < other["first_due"] else (other, one)
    apart = due[later["first_due"], START] - due[earlier["end_due"] - one["code"], START]
    return bool(abs(apart - period * round(apart / period)) < _IN_STEP)


@compiled_part
def _lies_under(envelope: Envelope, weak: np.void, strong: np.void, due: Frames) -> int:
    """Whether the weak keying's pulses come at their own level in the gaps of the strong one."""
    first, end, period = strong["chain_start"], strong["chain_end"], weak["period"]
    busy = np.zeros(len(envelope), np.bool_)
    for row in range(strong["first_due"], strong["end_due"]):
        mark(busy, due[row, START] - 1, due[row, END] + _TAIL, 0.0)
    row = weak["first_due"] if first < weak["chain_start"] else weak["end_due"] - weak["code"]
    starts, pattern = np.empty(int((end - first) / period) + 2), np.zeros(2 * weak["code"])
    for k in range(len(starts)):
        starts[k] = first - (first - due[row, START]) % period + k * period
    for k in range(1, len(pattern)):
        pattern[k] = pattern[k - 1] + weak["timing"][k - 1]
    pulses = lay_out(starts, pattern)
    code = without_hum(envelope, pulses, busy, first, end, weak, 0.0)
    seen, unseen, level = 0, 0, weak["level"] ** 2
    for k in range(len(pulses)):
        total, energy, size = 0j, 0.0, 0
        for n in range(max(first, int(pulses[k, START]) + 2), min(end, int(pulses[k, END]))):
            if not busy[n]:
                total, energy, size = total + code[n], energy + power(code[n]), size + 1
        mean = power(total) / max(size, 1) ** 2
        if size >= _FEWEST_FRAMES and energy / size - mean < level / 2:
            seen += 0.7**2 * level < mean < 1.4**2 * level
            unseen += mean < 0.6**2 * level or mean > 1.6**2 * level
    if seen >= max(_FEWEST_PULSES, 2 * unseen):
        return _PRESENT
    return _ABSENT if unseen >= max(_FEWEST_PULSES, 2 * seen) else _UNKNOWN
