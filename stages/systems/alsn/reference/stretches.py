"""Writes a part of a window's reading down as stretches and pulses."""

import numpy as np
from numpy.typing import NDArray

from cabsig.configs.compiled import compiled, compiled_part
from cabsig.configs.systems.alsn import NONE, UNCERTAIN
from cabsig.stages.events import US_PER_S, Pulses
from cabsig.stages.systems.alsn.reference.arithmetic import Values, median, scratch_for
from cabsig.stages.systems.alsn.reference.envelope import FRAME_RATE_HZ, Mask, frames
from cabsig.stages.systems.alsn.reference.keying import (
    AMPLITUDE,
    END,
    START,
    Keyings,
    level_at,
    pulses_of,
)
from cabsig.stages.systems.alsn.reference.reading import Span
from cabsig.stages.systems.alsn.sent import Stretch

US_PER_FRAME = US_PER_S // FRAME_RATE_HZ
# A frame's samples are centred half a sample before it.
_FRAME_CENTRE_US = -1000
_SILENT, _DOUBTED, _LOST = -1, -2, -3
# Receivers need time to recover from lost samples, and a pulse that touches them is damaged.
_BEFORE_LOSS, _AFTER_LOSS = frames(0.8), frames(2.2)
# A silence shorter than this is not worth a section.
_SLIVER = frames(0.2)
_ENTRY_SPAN = frames(9)
# In nepers a frame: 24 times in 20 s.
_FASTEST_GROWTH = float(np.log(24)) / frames(20)
_IN_STEP = frames(0.05)
# The columns of a stretch's row. A code below 0 is one of the three above.
_FIRST, _END, _CODE, _CONTINUES, _CARRIER, _OFFSET, _FROM, _TO, _ENTRY, _TIMING = range(10)


def as_stretch(row: list[float], carriers_hz: tuple[float, ...]) -> Stretch:
    times_us, code = (int(row[_FIRST]) * US_PER_FRAME, int(row[_END]) * US_PER_FRAME), row[_CODE]
    if code < 0:
        return Stretch(*times_us, NONE if code == _SILENT else UNCERTAIN, lost=code == _LOST)
    return Stretch(
        *times_us,
        int(code),
        continues=bool(row[_CONTINUES]),
        carrier_hz=carriers_hz[int(row[_CARRIER])],
        carrier_offset_hz=row[_OFFSET],
        timing_s=tuple(row[_TIMING : _TIMING + 2 * int(code)]),
        start_level=row[_FROM],
        end_level=row[_TO],
        entry_level=row[_ENTRY] or None,
    )


@compiled
def write_down(
    keyings: Keyings,
    table: Values,
    doubted: Mask,
    lost: Mask,
    recorded: Span,
    wanted: Span,
    origin: int,
) -> tuple[Values, Pulses]:
    """A row for each stretch of `wanted`, or a little more, and the pulses.

    The window's first frame is frame `origin` of the recording.
    """
    part = wanted[0], min(_clear_of_pulses(keyings, table, wanted[1]), recorded[1])
    owners = _owners(keyings, doubted, lost, recorded)
    count = 1
    for n in range(part[0] + 1, part[1]):
        count += owners[n] != owners[n - 1]
    rows = np.zeros((count, _TIMING + 6))
    end = part[0]
    for k in range(count):
        first, owner, row = end, owners[end], rows[k]
        while end < part[1] and owners[end] == owner:
            end += 1
        row[_FIRST], row[_END], row[_CODE] = origin + first, origin + end, owner
        if owner < 0:
            continue
        keying = keyings[owner]
        row[_CODE], row[_CARRIER] = keying["code"], keying["carrier"]
        row[_OFFSET], row[_FROM] = keying["offset_hz"], level_at(keying, table, float(first))
        row[_TO] = level_at(keying, table, float(end))
        for edge in range(2 * keying["code"]):
            row[_TIMING + edge] = keying["timing"][edge] / FRAME_RATE_HZ
        is_fade = owner > 0 and _in_step(keyings[owner - 1], keying, table)
        row[_CONTINUES] = first > max(int(keying["start"]), recorded[0])
        if is_fade:
            level_before = table[keyings[owner - 1]["end_row"] - 1, AMPLITUDE]
            if table[keying["first_row"], AMPLITUDE] > level_before / 2:
                row[_CONTINUES] = True
        elif keying["start"] > first - _ENTRY_SPAN / 4:
            row[_ENTRY] = _entry_level(pulses_of(keying, table))
    return rows, _pulses_us(keyings, table, part, origin)


@compiled_part
def _clear_of_pulses(keyings: Keyings, table: Values, frame: int) -> int:
    """The first frame from `frame` on that is well inside a gap.

    Two windows place an edge a little differently, so the seam between them must not be near one.
    """
    for keying in keyings:
        for row in range(keying["first_row"], keying["end_row"]):
            if table[row, START] - 3 < frame < table[row, END] + 2:
                return int(table[row, END]) + 3
    return frame


@compiled_part
def _owners(keyings: Keyings, doubted: Mask, lost: Mask, recorded: Span) -> NDArray[np.int64]:
    """For each frame, its keying's index. A code lasts until its next pulse fails to come."""
    owners = np.empty(len(doubted), np.int64)
    owners[:] = _SILENT
    for k, keying in enumerate(keyings):
        start, due = int(keying["start"]), keying["due_after"]
        next_start = int(keyings[k + 1]["start"]) if k + 1 < len(keyings) else recorded[1]
        end = int(due) + 1 if due + _SLIVER < next_start else len(owners)
        if k == 0 and start - recorded[0] < keying["timing"][2 * keying["code"] - 1] + _SLIVER:
            start = 0
        owners[max(start, 0) : max(end, 0)] = k
    for n in range(len(owners)):
        owners[n] = _DOUBTED if doubted[n] else owners[n]
    for n in range(len(owners)):
        if lost[n]:
            owners[max(0, n - _BEFORE_LOSS) : n + _AFTER_LOSS + 1] = _LOST
    return owners


@compiled_part
def _pulses_us(keyings: Keyings, table: Values, part: Span, origin: int) -> Pulses:
    out = np.empty((len(table), 2), np.int64)
    zero_us = origin * US_PER_FRAME + _FRAME_CENTRE_US
    free_us, last_us = (origin + part[0]) * US_PER_FRAME, (origin + part[1]) * US_PER_FRAME
    count = 0
    for keying in keyings:
        for row in range(keying["first_row"], keying["end_row"]):
            if part[0] <= (table[row, START] + min(table[row, END], keying["end"])) / 2 < part[1]:
                # Where two transmitters both claim a moment, the earlier keeps it.
                for side in (START, END):
                    time_us = zero_us + 1000 * round(table[row, side] * (US_PER_FRAME / 1000))
                    out[count, side] = free_us = min(max(time_us, free_us), last_us)
                count += out[count, START] < out[count, END]
    return out[:count]


@compiled_part
def _in_step(before: np.void, after: np.void, table: Values) -> bool:
    """Whether one transmitter could have sent both."""
    if before["carrier"] != after["carrier"] or before["code"] != after["code"]:
        return False
    for row in range(after["first_row"] + 1, after["first_row"] + 3):
        nearest = np.inf
        for due in range(before["first_due_row"], before["end_due_row"]):
            early, late = table[due, START] - table[row, START], table[due, END] - table[row, END]
            nearest = min(nearest, max(abs(early), abs(late)))
        if nearest >= _IN_STEP:
            return False
    return True


@compiled_part
def _entry_level(pulses: Values) -> float:
    """The level at the first pulse, traced back from the first seconds.

    A fade only lowers such an estimate, so the later of those seconds get a say of their own.
    """
    elapsed, logs = np.empty(len(pulses)), np.empty(len(pulses))
    earlier = early = 0
    for k in range(len(pulses)):
        elapsed[k], logs[k] = pulses[k, START] - pulses[0, START], np.log(pulses[k, AMPLITUDE])
        earlier += elapsed[k] <= _ENTRY_SPAN / 2
        early += elapsed[k] < _ENTRY_SPAN
    traced = logs[0] if early <= 2 else _traced_back(elapsed[:early], logs[:early])
    if early - earlier > 2:
        traced = max(traced, _traced_back(elapsed[earlier:early], logs[earlier:early]))
    return float(np.exp(traced))


@compiled_part
def _traced_back(elapsed: Values, logs: Values) -> float:
    """Where a robust line through the points starts. Level grows along a block, but not fast."""
    scratch, half = scratch_for(len(logs)), (len(logs) + 1) // 2
    for k in range(half, len(logs)):
        scratch[k - half] = (logs[k] - logs[k - half]) / max(elapsed[k] - elapsed[k - half], 1.0)
    slope = min(max(median(scratch, len(logs) - half), 0.0), _FASTEST_GROWTH)
    for k in range(len(logs)):
        scratch[k] = logs[k] - slope * elapsed[k]
    return median(scratch, len(logs))
