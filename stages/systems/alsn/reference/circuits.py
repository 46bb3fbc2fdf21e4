"""Divides the keyings into circuits, and measures where and how strongly each was entered."""

import numpy as np

from cabsig.configs.compiled import compiled_part
from cabsig.stages.systems.alsn.reference.anchors import misfits
from cabsig.stages.systems.alsn.reference.arithmetic import median, scratch_for
from cabsig.stages.systems.alsn.reference.constants import Constants
from cabsig.stages.systems.alsn.reference.ends import MOSTLY
from cabsig.stages.systems.alsn.reference.envelope import frames
from cabsig.stages.systems.alsn.reference.records import CIRCUIT, Records, Span

# The level is traced back to the entry from the anchors of the first seconds, but not far.
_ENTRY_SPAN, _FURTHEST_TRACE = frames(4), frames(1.5)
# In nepers a frame: three times in 4 s.
_FASTEST_GROWTH = float(np.log(3)) / frames(4)
# After a longer silence it is not known that the joint lay at its beginning.
_LONGEST_DEAD = frames(4)
# A code that is there this soon after a window's beginning was there before.
_FROM_BEFORE = frames(2.2)


@compiled_part
def find_circuits(
    keyings: Records, rows: Records, anchors: Records, recorded: Span, tuned: Constants
) -> Records:
    """In time order. `joint` is NaN for one that only goes on with another code, or from before."""
    circuits, count = np.empty(len(anchors), CIRCUIT), 0
    for k in range(len(keyings)):
        keying = keyings[k]
        for a in range(keying["first_anchor"], keying["end_anchor"]):
            is_first = a == keying["first_anchor"]
            is_inside = not is_first and keying["start"] < anchors[a - 1]["at"]
            if is_first or (
                anchors[a]["opens"] and is_inside and anchors[a]["at"] < keying["stop"]
            ):
                circuit = circuits[count]
                circuit["keying"], circuit["first_anchor"] = k, a
                if is_first:
                    circuit["start"] = keying["start"]
                    circuit["joint"] = _joint_before(keyings, k, anchors, recorded, tuned)
                else:
                    circuit["joint"] = _joint_between(rows[k], anchors[a - 1], anchors[a], tuned)
                    circuit["start"] = circuit["joint"]
                count += 1
            elif anchors[a]["opens"] and not is_inside:
                circuits[count - 1]["first_anchor"] = a
            if anchors[a]["at"] < keying["stop"] or a == circuits[count - 1]["first_anchor"]:
                circuits[count - 1]["end_anchor"] = a + 1
    return circuits[:count]


@compiled_part
def _joint_before(
    keyings: Records, k: int, anchors: Records, recorded: Span, tuned: Constants
) -> float:
    start = keyings[k]["start"]
    if k == 0 or start - keyings[k - 1]["due_after"] > _LONGEST_DEAD:
        return start if k or start > recorded[0] + _FROM_BEFORE else np.nan
    before, after = keyings[k - 1], keyings[k]
    ends = np.empty(2, anchors.dtype)
    ends[0], ends[1] = anchors[before["end_anchor"] - 1], anchors[after["first_anchor"]]
    # Each keying has its own offset taken out.
    angle = (after["turn"] - before["turn"]) * start
    ends[1]["phasor"] *= complex(np.cos(angle), np.sin(angle))
    level, phase = misfits(ends[0], ends[1], tuned)
    if before["carrier"] == after["carrier"] and max(level, phase) < 1:
        return np.nan
    return float(before["stop"] + min(before["due_after"], start)) / 2


@compiled_part
def _joint_between(row: Records, earlier: np.void, later: np.void, tuned: Constants) -> float:
    """Half way from the last frame with the earlier phasor to the first due pulse without it."""
    last, end = int(earlier["at"]), int(later["at"])
    for n in range(last, end):
        if row[n]["due"] >= MOSTLY and row[n]["on"] < tuned.match_radius**2:
            last = last if row[n]["is_later"] else n
    without = last + 1
    while without < end and row[without]["due"] < MOSTLY:
        without += 1
    return (last + without) / 2


@compiled_part
def level_at(anchors: Records, frame: float) -> float:
    """On the line through the amplitudes of one circuit's anchors."""
    k = 0
    while k + 1 < len(anchors) and anchors[k + 1]["at"] < frame:
        k += 1
    before, after = anchors[k], anchors[min(k + 1, len(anchors) - 1)]
    way = (frame - before["at"]) / max(after["at"] - before["at"], 1.0)
    return float(before["size"] + (after["size"] - before["size"]) * min(max(way, 0.0), 1.0))


@compiled_part
def entry_level(anchors: Records, start: float) -> float:
    """Where a robust line through the logarithms of the first amplitudes starts."""
    size, first = 1, anchors[0]["at"]
    while size < len(anchors) and anchors[size]["at"] < first + _ENTRY_SPAN:
        size += 1
    scratch, half = scratch_for(size), (size + 1) // 2
    for k in range(half, size):
        early, late = anchors[k - half], anchors[k]
        scratch[k - half] = np.log(late["size"] / early["size"]) / max(
            late["at"] - early["at"], 1.0
        )
    slope = min(max(median(scratch, size - half), 0.0), _FASTEST_GROWTH) if size > 2 else 0.0
    start = max(start, first - _FURTHEST_TRACE)
    for k in range(size):
        scratch[k] = np.log(anchors[k]["size"]) - slope * (anchors[k]["at"] - start)
    return float(np.exp(median(scratch, size)))
