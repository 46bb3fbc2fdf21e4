"""Finds where each keying comes and where it stops: at a joint, or at a change of code.

Going outward from a frame that is surely the keying's, each frame scores for it or against it. Two
keyings part where the sum of their scores is greatest.
"""

import numpy as np

from cabsig.configs.compiled import compiled, compiled_part
from cabsig.stages.systems.alsn.reference.arithmetic import mark
from cabsig.stages.systems.alsn.reference.constants import Constants, Packed
from cabsig.stages.systems.alsn.reference.envelope import Frames, Mask
from cabsig.stages.systems.alsn.reference.records import END, START, Records

# A frame is due on, or due off, if this much of it is.
MOSTLY = 0.7
# A pulse this many frames short of its due edge was not cut.
_UNCUT = 2.5
# Without its phase, a pulse is known by a power between these.
_LEAST_POWER, _GREATEST_POWER = 0.55**2, 2.0**2
# A framed pulse may have faded this far. Of 20 ms of a pulse, this much shows in a frame.
_FAINT_POWER, _STUB = 0.12**2, 0.3
# A framed pulse may be another circuit's of this transmitter, but not of this power.
_FAR_ABOVE = 6.0**2
# A pulse of fewer frames is a stub, and no error can hang on it.
_STUB_FRAMES = 3
# The least stub that is told: its power, over that of the frames around too, and its frames.
_LEAST_STUB_POWER, _ABOVE_QUIET, _SHORTEST_STUB = 0.02**2, 10.0, 1.0
# A cut pulse of fewer frames is measured by itself. It is over at this share of its power.
_LONGEST_CUT, _OVER = 10, 0.04
# Its cosine with the code's phasor, and the least share of the code that is taken for its height.
_IN_PHASE, _LEAST_HEIGHT = 0.8, 0.9


@compiled
def find_ends(
    keyings: Records, rows: Records, due: Frames, doubted: Mask, constants: Packed
) -> None:
    """Fills in each keying's `start`, `stop` and `due_after`, and marks where they are in doubt."""
    tuned = constants[0]
    for k in range(len(keyings)):
        for step in range(-1, 2, 2):
            _score(rows[k], keyings[k], step, tuned)
    for k in range(len(keyings) + 1):
        last, first = _part(keyings, rows, k)
        if 0 < k < len(keyings):
            last, first = _at_group_start(
                keyings[k - 1], keyings[k], rows[k - 1 :], due, last, first
            )
        stop = float(last)
        for step in range(1, -2, -2):
            j = k - 1 if step > 0 else k
            if not 0 <= j < len(keyings):
                continue
            keying, row = keyings[j], rows[j]
            pulses = due[keying["first_due"] : keying["end_due"]]
            limit = min(keying["end"], first) if step > 0 else max(keying["first"] - 1, int(stop))
            edge = _edge(row, pulses, last if step > 0 else first, step, limit, tuned)
            _doubt_beyond(row, edge, step, limit, doubted, tuned)
            if step < 0:
                keying["start"] = max(edge, stop)
                continue
            edge += 0.5 * (edge == keying["end"] - 0.5)  # Where the recording ends in a pulse.
            keying["stop"] = keying["due_after"] = stop = edge
            for p in range(len(pulses) - 1, -1, -1):
                if pulses[p, END] > stop + 0.5:
                    keying["due_after"] = max(pulses[p, START], stop)


@compiled_part
def _score(row: Records, keying: np.void, step: int, tuned: Constants) -> None:
    """The running sum. It sinks only so far, so that a code that comes back is followed."""
    total, best, radius = 0.0, 0.0, tuned.match_radius**2
    for n in range(keying["seed"], keying["end"] if step > 0 else keying["first"] - 1, step):
        frame = row[n]
        matches = frame["is_phased"] and frame["on"] < radius and frame["raw"] < _FAR_ABOVE
        could_be = _LEAST_POWER < frame["off"] < _GREATEST_POWER
        could_be &= frame["is_steady"] or not frame["is_phased"]
        if frame["due"] >= MOSTLY:
            in_phase = frame["along"] > 0 and frame["along"] ** 2 > 0.8 * frame["off"]
            least = _FAINT_POWER if in_phase else _LEAST_POWER / 2
            if matches:
                total += 1
            elif frame["is_framed"] and frame["is_steady"] and least < frame["off"] < _FAR_ABOVE:
                total += 0.7
            elif could_be:
                total += 0.3 if frame["is_phased"] else 0.6
            else:
                total -= 1 if frame["off"] < radius else 0.3
        elif frame["due"] <= 1 - MOSTLY:
            # The carrier is this keying's, but one that is due to send it has the better claim.
            total += 0.15 if matches else -0.5 * could_be
        best = max(best, total)
        frame["score"] = total = max(total, best - tuned.proof_of_return_frames)
    row[keying["seed"]]["score"] = 0


@compiled_part
def _part(keyings: Records, rows: Records, k: int) -> tuple[int, int]:
    """The last frame of keying k − 1 and the first of keying k, where there are such."""
    has_before, has_after, length = k > 0, k < len(keyings), rows.shape[1]
    low = keyings[k - 1]["seed"] if has_before else -1
    high = max(keyings[k]["seed"], low + 1) if has_after else length
    last, first, so_far, best, best_so_far = low, high, low, -np.inf, 0.0
    for n in range(low + 1, high + 1):
        if n == high or (has_after and n >= keyings[k]["first"]):
            score = best_so_far + (rows[k, n]["score"] if n < high else 0.0)
            if score >= best:
                last, first, best = so_far, n, score
        if has_before and n < keyings[k - 1]["end"] and rows[k - 1, n]["score"] > best_so_far:
            so_far, best_so_far = n, rows[k - 1, n]["score"]
    return last, first


@compiled_part
def _at_group_start(
    earlier: np.void, later: np.void, rows: Records, due: Frames, last: int, first: int
) -> tuple[int, int]:
    """Two codes of one transmitter begin alike. The group that ends as the later is the later's."""
    start = -1
    for p in range(later["first_due"], later["end_due"], later["code"]):
        start = int(np.ceil(due[p, START])) + 1 if due[p, START] < first else start
    if not max(earlier["seed"] + _UNCUT, later["first"]) < start <= last:
        return last, first
    differing, row = 0, rows[1]
    for n in range(start, first):
        frame = row[n]
        differing += (frame["on"] if frame["due"] > 0.5 else frame["off"]) > 0.5
    if differing > _STUB_FRAMES:
        return last, first
    last = start - _STUB_FRAMES - 1
    while last > earlier["seed"] and rows[0, last]["due"] < MOSTLY:
        last -= 1
    return last, start


@compiled_part
def _edge(row: Records, pulses: Frames, n: int, step: int, limit: int, tuned: Constants) -> float:
    """The keying's outer edge, given its outermost sure frame. `limit` is not its own."""
    # A pulse that has begun is taken to go on until the band is quiet.
    while (limit - n - step) * step > 0 and row[n + step]["due"] >= MOSTLY <= row[n]["due"]:
        if row[n + step]["off"] < tuned.match_radius**2:
            break
        n += step
    edge, outer = n + 0.5 * step, END if step > 0 else START
    for p in range(len(pulses)):
        if abs(pulses[p, outer] - edge) < _UNCUT and (limit - pulses[p, outer]) * step > -1.5:
            edge = pulses[p, outer]
            if 0 <= p + step < len(pulses):
                return _cut_pulse(row, edge, pulses[p + step, 1 - outer], step, limit)
        elif 0 < (edge - pulses[p, 1 - outer]) * step < _LONGEST_CUT - 2:
            return _cut_pulse(row, edge, pulses[p, 1 - outer], step, limit)
    return edge


@compiled_part
def _cut_pulse(row: Records, edge: float, due_edge: float, step: int, limit: int) -> float:
    """The outer edge of what a joint has left of the pulse at `due_edge`, or else `edge`.

    So little may look like an impulse. It is known by its place, and its length is its area.
    """
    near = round(due_edge)
    room = min((limit - near) * step - 1, _LONGEST_CUT)
    if room <= _STUB_FRAMES:
        return edge
    top = near
    for k in range(1, 3):
        top = near + k * step if row[near + k * step]["raw"] > row[top]["raw"] else top
    peak, before = row[top]["raw"], row[near - 2 * step]["raw"] + row[near - 3 * step]["raw"]
    if not peak > _LEAST_STUB_POWER:
        return edge
    is_in_phase = row[top]["raw_along"] > _IN_PHASE * np.sqrt(peak) and peak < _GREATEST_POWER
    area, height, after = 0.0, max(np.sqrt(peak), _LEAST_HEIGHT), np.inf
    for k in range(-1, room):
        frame = row[near + k * step]
        area += min(
            max(frame["raw_along"] if is_in_phase else np.sqrt(frame["raw"]), 0) / height, 1
        )
        if (near + k * step - top) * step > 0 and frame["raw"] < _OVER * peak:
            after = row[near + (k + 1) * step]["raw"]
            break
    is_alone = _ABOVE_QUIET * (before / 2 + after) < 2 * peak
    if is_alone and is_in_phase:
        return due_edge + step * max(area, _SHORTEST_STUB)
    if (edge - due_edge) * step < 0 and (is_alone or (is_in_phase and peak > _STUB**2)):
        return due_edge + step * min(max(area, _SHORTEST_STUB), _STUB_FRAMES - 0.2)
    return edge


@compiled_part
def _doubt_beyond(
    row: Records, edge: float, step: int, limit: int, doubted: Mask, tuned: Constants
) -> None:
    """Marks the due pulses beyond the edge that interference could hide."""
    quiet = hidden = 0
    nearest = furthest = -1
    for n in range(round(edge) + step, limit, step):
        if row[n]["due"] < MOSTLY:
            continue
        if row[n]["off"] + row[n]["drift"] < tuned.match_radius**2:
            quiet += 1
            if quiet == _STUB_FRAMES:
                break
        else:
            nearest, furthest = n if nearest < 0 else nearest, n
            quiet, hidden = 0, hidden + 1
    if hidden > _STUB_FRAMES:
        mark(doubted, min(nearest, furthest), max(nearest, furthest), tuned.around_pulse_frames)
