"""Writes a part of a window's reading down as stretches."""

import numpy as np
from numpy.typing import NDArray

from cabsig.configs.compiled import compiled, compiled_part
from cabsig.configs.systems.alsn import NONE, UNCERTAIN
from cabsig.stages.events import US_PER_S, Pulses
from cabsig.stages.systems.alsn.reference.arithmetic import Values
from cabsig.stages.systems.alsn.reference.circuits import entry_level, find_circuits, level_at
from cabsig.stages.systems.alsn.reference.constants import FRAME_RATE_HZ, Constants, Packed
from cabsig.stages.systems.alsn.reference.envelope import Frames, Mask, frames
from cabsig.stages.systems.alsn.reference.records import END, START, Records, Span
from cabsig.stages.systems.alsn.sent import Stretch

US_PER_FRAME = US_PER_S // FRAME_RATE_HZ
# A frame's samples are centred half a sample before it.
_FRAME_CENTRE_US = -1000
_SILENT, _DOUBTED, _LOST = -1, -2, -3
# Receivers need time to recover from lost samples, and a pulse that touches them is damaged.
_BEFORE_LOSS, _AFTER_LOSS = frames(0.8), frames(2.2)
# A silence shorter than this is not worth a section.
_SLIVER = frames(0.2)
# Two windows place one joint less than this apart. One that doubt has covered is told this late.
_SAME_JOINT, _LATEST_TELLING = frames(1.2), frames(7)
# The columns of a stretch's row. A code below 0 is one of the three above.
_FIRST, _END, _CODE, _CONTINUES, _CARRIER, _TURN, _FROM, _TO, _ENTRY, _JOINT, _TIMING = range(11)


def as_stretch(row: list[float], carriers_hz: tuple[float, ...]) -> Stretch:
    times_us, code = (int(row[_FIRST]) * US_PER_FRAME, int(row[_END]) * US_PER_FRAME), row[_CODE]
    if code < 0:
        return Stretch(*times_us, NONE if code == _SILENT else UNCERTAIN, lost=code == _LOST)
    return Stretch(
        *times_us,
        int(code),
        continues=bool(row[_CONTINUES]),
        carrier_hz=carriers_hz[int(row[_CARRIER])],
        carrier_offset_hz=row[_TURN] * FRAME_RATE_HZ / (2 * np.pi),
        timing_s=tuple(row[_TIMING : _TIMING + 2 * int(code)]),
        start_level=row[_FROM],
        end_level=row[_TO],
        entry_level=row[_ENTRY] or None,
        joint_us=int(row[_JOINT]) * US_PER_FRAME if row[_ENTRY] else None,
    )


@compiled
def write_down(
    keyings: Records,
    rows: Records,
    anchors: Records,
    pulses: Frames,
    doubted: Mask,
    lost: Mask,
    recorded: Span,
    wanted: Span,
    origin: int,
    memories: Records,
    constants: Packed,
) -> tuple[Values, Pulses]:
    """A row for each stretch of `wanted`, or a little more, and the pulses.

    The window's first frame is frame `origin` of the recording.
    """
    tuned, memory = constants[0], memories[0]
    part = wanted[0], min(_clear_of_pulses(pulses, wanted[1]), recorded[1])
    circuits = find_circuits(keyings, rows, anchors, recorded, tuned)
    owners = _owners(keyings, circuits, pulses, doubted, lost, recorded, tuned)
    count = 1
    for n in range(part[0] + 1, part[1]):
        count += owners[n] != owners[n - 1]
    out = np.zeros((count, _TIMING + 6))
    end = part[0]
    for k in range(count):
        first, owner, row = end, owners[end], out[k]
        while end < part[1] and owners[end] == owner:
            end += 1
        row[_FIRST], row[_END], row[_CODE] = origin + first, origin + end, owner
        if owner < 0:
            continue
        circuit = circuits[owner]
        keying = keyings[circuit["keying"]]
        its_anchors = anchors[circuit["first_anchor"] : circuit["end_anchor"]]
        row[_CODE], row[_CARRIER], row[_TURN] = keying["code"], keying["carrier"], keying["turn"]
        row[_FROM], row[_TO] = (
            level_at(its_anchors, float(first)),
            level_at(its_anchors, float(end)),
        )
        for edge in range(2 * keying["code"]):
            row[_TIMING + edge] = keying["timing"][edge] / FRAME_RATE_HZ
        row[_CONTINUES] = first > max(int(keying["start"]), recorded[0])
        start, joint = circuit["start"], circuit["joint"]
        if start > max(memory["entered_at"] + _SAME_JOINT, first - _LATEST_TELLING) and joint >= 0:
            memory["entered_at"], row[_JOINT] = start, origin + min(joint, first)
            row[_ENTRY] = entry_level(its_anchors, start)
            row[_FROM] = row[_ENTRY] if first < start + _SLIVER else row[_FROM]
            row[_CONTINUES] = start > keying["start"]
    return out, _pulses_us(pulses, part, origin)


@compiled_part
def _clear_of_pulses(pulses: Frames, frame: int) -> int:
    """The first frame from `frame` on that is well inside a gap.

    Two windows place an edge a little differently, so the seam between them must not be near one.
    """
    for k in range(len(pulses)):
        if pulses[k, START] - 3 < frame < pulses[k, END] + 2:
            frame = int(pulses[k, END]) + 3
    return frame


@compiled_part
def _owners(
    keyings: Records,
    circuits: Records,
    pulses: Frames,
    doubted: Mask,
    lost: Mask,
    recorded: Span,
    tuned: Constants,
) -> NDArray[np.int64]:
    """For each frame, its circuit's index. A code lasts until its next pulse fails to come."""
    owners = np.empty(len(doubted), np.int64)
    _fill(owners, 0, len(owners), _SILENT)
    for c in range(len(circuits)):
        k, start = circuits[c]["keying"], int(circuits[c]["start"])
        keying = keyings[k]
        due, long_gap = keying["due_after"], keying["timing"][2 * keying["code"] - 1]
        next_start = int(keyings[k + 1]["start"]) if k + 1 < len(keyings) else recorded[1]
        if c == 0 and start - recorded[0] < long_gap + _SLIVER:
            start = 0
        _fill(owners, start, int(due) + 1 if due + _SLIVER < next_start else len(owners), c)
        for p in range(1, len(pulses)):
            if pulses[p, START] - pulses[p - 1, END] > tuned.longest_silence_frames + long_gap:
                _fill(owners, int(pulses[p - 1, END] + long_gap), int(pulses[p, START]), _SILENT)
    for n in range(len(owners)):
        owners[n] = _DOUBTED if doubted[n] else owners[n]
    # A channel that begins late begins like any recording.
    is_late = recorded[0] > 0
    for n in range(recorded[0], len(owners)):
        is_late &= lost[n]
        if lost[n]:
            _fill(owners, n - _BEFORE_LOSS, n + 1 + (0 if is_late else _AFTER_LOSS), _LOST)
    return owners


@compiled_part
def _fill(owners: NDArray[np.int64], first: int, end: int, owner: int) -> None:
    for n in range(max(first, 0), min(end, len(owners))):
        owners[n] = owner


@compiled_part
def _pulses_us(pulses: Frames, part: Span, origin: int) -> Pulses:
    out, count = np.empty((len(pulses), 2), np.int64), 0
    zero_us = origin * US_PER_FRAME + _FRAME_CENTRE_US
    first_us, last_us = (origin + part[0]) * US_PER_FRAME, (origin + part[1]) * US_PER_FRAME
    for k in range(len(pulses)):
        if pulses[k, END] > part[0] + 2 and pulses[k, START] < part[1]:
            for side in range(2):
                time_us = zero_us + 1000 * round(pulses[k, side] * (US_PER_FRAME / 1000))
                out[count, side] = min(max(time_us, first_us), last_us)
            count += out[count, START] < out[count, END]
    return out[:count]
