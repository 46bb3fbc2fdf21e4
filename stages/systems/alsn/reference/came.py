"""The one test of the waveform against what was due, in pulses and in gaps.

A run of frames is contrary if it is off where a pulse is due, or holds the code's own phasor where
a gap is. Interference of power ρ² would imitate it to within d² by a chance of about e^(−E):

    E = ½ Σ ln(1 / (ρ² + d²))

ρ² is measured in the frames around the run, and powers are shares of the code's. A run with enough
evidence E is believed. Everywhere else, what was due came.
"""

import numpy as np

from cabsig.configs.compiled import compiled, compiled_part
from cabsig.stages.systems.alsn.reference.arithmetic import mark
from cabsig.stages.systems.alsn.reference.constants import Constants, Packed
from cabsig.stages.systems.alsn.reference.doubts import doubt_edgeless
from cabsig.stages.systems.alsn.reference.ends import MOSTLY
from cabsig.stages.systems.alsn.reference.envelope import Frames, Mask, frames
from cabsig.stages.systems.alsn.reference.faults import (
    add_faults,
    is_unbroken,
    keep_stubs,
    set_state,
)
from cabsig.stages.systems.alsn.reference.records import END, FAULT, START, Records, Span

_AROUND = frames(0.3)
# No phasor is known better than this, so no frame gives more evidence.
_LEAST_POWER = 0.07**2
# What a frame counts for once the median has taken an impulse out of it.
_STRUCK_WEIGHT = 0.4
# A run ends once it has lost this much: after two frames that are as they are due.
_GIVE_UP, _AS_DUE, _NEITHER = 2.4, -1.25, -0.3
# A fade passes through these shares of the code for this many frames. An edge is faster.
_RAMP_LOW, _RAMP_HIGH, _RAMP_FRAMES = 0.15, 0.7, 4
# Fewer frames cannot show that a fade has left nothing.
_WHOLE_PULSE = frames(0.16)
# A sure fault weighs 2 and another 1. This much in one window is no chance.
_REPEATED = 4
_FEWEST_RUNS, _SHORT_HOLE = 2, 4
# Runs that lie nearer than this are bounces of one pulse.
_ONE_PULSE = frames(0.2)
# A fade changes by less than this share of the code across a frame.
_SLOW = 0.35
# A change of this share of the code across a due edge shows that the edge came.
_EDGE_STEP = 0.6
_CAME, _FAINT, _TOO_FAINT = range(3)


@compiled
def find_what_came(
    keyings: Records,
    rows: Records,
    due: Frames,
    anchors: Records,
    tested: Span,
    doubted: Mask,
    constants: Packed,
) -> tuple[Frames, Records]:
    """The pulses of all keyings and the faults. Only the frames of `tested` are tested."""
    tuned = constants[0]
    edges, count = np.empty(2 * len(due) + 4 * len(doubted)), 0
    faults, fault_count = np.empty(len(doubted), FAULT), 0
    for k in range(len(keyings)):
        keying, row = keyings[k], rows[k]
        start, stop = keying["start"], keying["stop"]
        pulses = due[keying["first_due"] : keying["end_due"]]
        its_anchors = anchors[keying["first_anchor"] : keying["end_anchor"]]
        for p in range(len(pulses)):
            low, high = max(pulses[p, START], start), min(pulses[p, END], stop)
            count = set_state(edges, count, low, high, True)
        own = max(int(np.ceil(start)), keying["first"]), min(int(stop) + 1, keying["end"])
        span = max(own[0], tested[0]), min(own[1], tested[1])
        first_fault, runs, weight, is_plain = fault_count, 0, 0, False
        for state in range(2):
            is_on, n, latest = state == 1, span[0], -_ONE_PULSE
            while n < span[1]:
                first, last = _next_run(row, n, span[1], own[1], is_on, tuned)
                n = last + 1
                evidence = _evidence(row, first, last, own, is_on, tuned) if first < span[1] else 0
                if evidence < tuned.overruling_nats:
                    continue
                is_joint, is_sound, in_station = is_unbroken(its_anchors, first, last, tuned)
                left = _CAME if is_on or is_joint else _what_is_left(row, first, last, own, tuned)
                if left == _TOO_FAINT:
                    mark(doubted, first, last, tuned.around_pulse_frames)
                if left != _CAME:
                    continue
                low = max(_outer_edge(row, first, -1, own[0] - 1, is_on, tuned), start)
                high = min(_outer_edge(row, last, 1, own[1], is_on, tuned), stop)
                count = set_state(edges, count, low, high, is_on)
                if not is_on and (in_station or not is_sound):
                    count = keep_stubs(edges, count, row, pulses, low, high, own)
                runs, latest = runs + (not is_joint and first - latest >= _ONE_PULSE), last
                is_loss = not is_on and high - low > tuned.longest_silence_frames
                if is_sound and not is_loss:
                    added, is_whole = add_faults(faults[fault_count:], pulses, low, high, is_on)
                    is_sure = evidence > tuned.reporting_nats
                    fault_count, weight = fault_count + added, weight + (1 + is_sure) * (added > 0)
                    is_plain |= is_sure and is_whole and (is_on or not in_station)
        # A joint, a change of code or a swell can move one edge. A worn relay does it again.
        if not (is_plain or weight >= _REPEATED):
            fault_count = first_fault
        due_count = keying["code"] * (span[1] - span[0]) / keying["period"]
        if runs >= max(_FEWEST_RUNS, tuned.most_faults_per_pulse * due_count):
            mark(doubted, span[0], span[1], tuned.around_step_frames)
        doubt_edgeless(row, pulses, span, doubted, tuned)
    return edges[:count].reshape(count // 2, 2), faults[:fault_count]


@compiled_part
def _is_contrary(frame: np.void, is_on: bool) -> bool:
    """Whether that state is not what is due in the frame."""
    return bool(frame["due"] <= 1 - MOSTLY if is_on else frame["due"] >= MOSTLY)


@compiled_part
def _next_run(
    row: Records, n: int, end: int, limit: int, is_on: bool, tuned: Constants
) -> tuple[int, int]:
    """The first and last frame of the next contrary run that starts before `end`."""
    radius = tuned.match_radius**2
    while n < end and not (
        (row[n]["on"] if is_on else row[n]["off"]) < radius and _is_contrary(row[n], is_on)
    ):
        n += 1
    first, last, total, best = n, n, 0.0, 0.0
    while first < end and n < limit and total > best - _GIVE_UP:
        on, off = row[n]["on"], row[n]["off"]
        near, far = (on, off) if is_on else (off, on)
        if near >= radius:
            total += _AS_DUE if far < radius and _is_contrary(row[n], is_on) else _NEITHER
        elif _is_contrary(row[n], is_on):
            total += 1 - near / radius
            if total > best:
                last, best = n, total
        n += 1
    return first, last


@compiled_part
def _evidence(
    row: Records, first: int, last: int, own: Span, is_on: bool, tuned: Constants
) -> float:
    total, size = 0.0, 0
    for n in range(max(own[0], first - _AROUND), min(own[1], last + _AROUND + 1)):
        frame = row[n]
        if not first - 1 <= n <= last + 1 and not 0.02 < frame["due"] < 0.98:
            total, size = total + min(_unexplained(frame, is_on) + frame["drift"], 1.0), size + 1
    rough, evidence = total / size if size else 1.0, 0.0
    if is_on and not (rough < tuned.roughest_for_extra**2 and row[first]["is_phased"]):
        return 0.0
    if is_on and _has_due_step(row, max(first - 2, own[0] + 2), min(last + 3, own[1] - 2)):
        return 0.0
    is_hole = not is_on and last - first < _SHORT_HOLE and row[first]["is_phased"]
    for n in range(max(first - is_hole, own[0]), min(last + 1 + is_hole, own[1])):
        frame, change = row[n], 1.0
        near = frame["on"] if is_on else frame["off"]
        if is_hole:  # Its frames are all edges, which keep the code's phase.
            near, change = _unexplained(frame, False), min(frame["on"], 1.0)
        if near < tuned.match_radius**2 and _is_contrary(frame, is_on):
            weight = _STRUCK_WEIGHT if frame["is_struck"] else 1.0
            chance = (rough + near + frame["drift"] + _LEAST_POWER) / change
            evidence -= weight * np.log(min(chance, 1.0)) / 2
    return evidence


@compiled_part
def _unexplained(frame: np.void, is_on: bool) -> float:
    """The power that no keying explains. Beside a hole, the relay may be bouncing."""
    nearest = min(frame["on"], frame["off"])
    if is_on or not (frame["is_phased"] and frame["due"] > MOSTLY and 0 < frame["along"] < 1):
        return float(nearest)
    return float(min(nearest, 2 * abs(frame["off"] - frame["along"] ** 2)))


@compiled_part
def _has_due_step(row: Records, first: int, end: int) -> bool:
    """Whether the code steps at a due edge and the band stays full: then hum fills the gap."""
    for n in range(first, end):
        if row[n]["step"] > _EDGE_STEP**2 and 0.1 < row[n]["due"] < 0.9:
            is_full = True
            for k in range(n - 2, n + 3):
                is_full &= row[k]["off"] > 0.3 and not row[k]["is_struck"]
            if is_full:
                return True
    return False


@compiled_part
def _what_is_left(row: Records, first: int, last: int, own: Span, tuned: Constants) -> int:
    """Of pulses that are off: a fade leaves some of the code in its phase, or comes on slowly."""
    along = across = 0.0
    size = ramp = 0
    trim = int(last - first > 1)
    for n in range(max(own[0], first - _AROUND), min(own[1], last + _AROUND + 1)):
        frame = row[n]
        if first + trim <= n <= last - trim and frame["due"] >= MOSTLY:
            if frame["off"] < tuned.match_radius**2:
                along, size = along + frame["along"], size + 1
                across += frame["off"] - frame["along"] ** 2
        elif frame["due"] > 0.98 and frame["along"] ** 2 > 0.8 * frame["off"]:
            is_slow = frame["step"] < _SLOW**2 and not first - 1 <= n <= last + 1
            ramp += _RAMP_LOW < frame["along"] < _RAMP_HIGH and is_slow
    size = max(size, 1)
    left, error = along / size, np.sqrt(2 * abs(across)) / size
    if left > tuned.faint_level + 0.4 / size and size > 2:
        return _FAINT
    if size < _WHOLE_PULSE:
        return _FAINT if ramp >= _RAMP_FRAMES else _CAME
    return _TOO_FAINT if ramp >= _RAMP_FRAMES or left > 0.03 + 4 * error else _CAME


@compiled_part
def _outer_edge(
    row: Records, n: int, step: int, limit: int, is_on: bool, tuned: Constants
) -> float:
    """Where a run ends, from its outermost frame."""
    # If interference covers the rest of the pulse or the gap, that goes with the run.
    beyond, steady = n + step, 0
    while beyond != limit and _is_contrary(row[beyond], is_on):
        frame = row[beyond]
        steady += frame["is_steady"]
        if (frame["off"] if is_on else frame["on"]) < tuned.match_radius**2 or steady > 2:
            break
        beyond += step
    else:
        if abs(beyond - n) > 2 or beyond == limit:
            return float(beyond + step)
    edge = n - 0.5 * step
    for k in range(min(3, (limit - n) * step)):
        share = min(np.sqrt(row[n + k * step]["off"]), 1.0)
        edge += step * (share if is_on else 1 - share)
    return edge
