"""Writes a contrary run into the pulses, and names the fault by its place among the due ones."""

from cabsig.configs.compiled import compiled_part
from cabsig.stages.systems.alsn.reference.anchors import misfits
from cabsig.stages.systems.alsn.reference.constants import Constants
from cabsig.stages.systems.alsn.reference.envelope import Frames, frames
from cabsig.stages.systems.alsn.reference.records import END, START, Records, Span
from cabsig.stages.systems.alsn.sent import FAULT_EVIDENCE

_DROPPED, _BROKEN, _EXTRA, _JOINED, _MISTIMED = map(
    list(FAULT_EVIDENCE).index,
    ("dropped-pulse", "broken-pulse", "extra-pulse", "joined-pulses", "mistimed-pulse"),
)
# Frames. Edges nearer than the first are one, and a run this near a due edge reaches it.
_SLIVER, _REACHES = 0.8, 1.5
# In a station, where circuits may be alike by chance, the phasor must run on this much better.
_STATION, _STATION_MISFIT = frames(10), 0.3
# A stub is written this many frames long. It shows with at least this power.
_STUB, _LEAST_STUB_POWER = 1.8, 0.1**2


@compiled_part
def set_state(edges: Frames, count: int, start: float, end: float, is_on: bool) -> int:
    """`edges` holds `count` starts and ends in order. Gives their new count."""
    if end - start < _SLIVER:
        return count
    high = count
    while high and edges[high - 1] > end + _SLIVER:
        high -= 1
    low = high
    while low and edges[low - 1] > start - _SLIVER:
        low -= 1
    needs_start, needs_end = int((low % 2 == 1) != is_on), int((high % 2 == 1) != is_on)
    shift = low + needs_start + needs_end - high
    for k in range(count - high):
        moved = count - 1 - k if shift > 0 else high + k
        edges[moved + shift] = edges[moved]
    if needs_start:
        edges[low] = start
    if needs_end:
        edges[low + needs_start] = end
    return count + shift


@compiled_part
def keep_stubs(
    edges: Frames,
    count: int,
    row: Records,
    pulses: Frames,
    start: float,
    end: float,
    own: Span,
) -> int:
    """In a run that was set off, puts back what a joint has left at either end of a due pulse."""
    for p in range(len(pulses)):
        for side in range(2):
            edge, inward = pulses[p, side], 1 - 2 * side
            n = round(edge)
            if not (start - _REACHES < edge < end + _REACHES and own[0] + 3 < n < own[1] - 3):
                continue
            is_taken_out = start < edge + inward * _STUB < end
            peak = max(row[n]["raw"], max(row[n + inward]["raw"], row[n + 2 * inward]["raw"]))
            if is_taken_out and peak > _LEAST_STUB_POWER + 4 * row[n - 3 * inward]["raw"]:
                low = edge - _STUB * side
                count = set_state(edges, count, low, low + _STUB, True)
    return count


@compiled_part
def is_unbroken(
    anchors: Records, first: int, last: int, tuned: Constants
) -> tuple[bool, bool, bool]:
    """Whether a joint lies at these frames, they surely lie in one circuit, and a joint is near."""
    before, after, is_joint, in_station = -1, -1, False, False
    for k in range(len(anchors)):
        at = anchors[k]["at"]
        before, after = k if at < first else before, k if after < 0 and at > last else after
        if anchors[k]["opens"]:
            is_joint |= anchors[k - 1]["at"] < last and at > first
            in_station |= first - _STATION < at < last + _STATION
    if is_joint or before < 0 or after < 0:
        return is_joint, False, in_station
    level, phase = misfits(anchors[before], anchors[after], tuned)
    return False, max(level, phase) < (_STATION_MISFIT if in_station else 1.0), in_station


@compiled_part
def add_faults(
    faults: Records, pulses: Frames, start: float, end: float, is_on: bool
) -> tuple[int, bool]:
    """One for each due pulse or gap that the run overlaps.

    Gives their count, and whether any is more than an edge out of its place.
    """
    count, is_whole = 0, False
    for p in range(len(pulses) - is_on):
        low = pulses[p, END] if is_on else pulses[p, START]
        high = pulses[p + 1, START] if is_on else pulses[p, END]
        size = min(high, end) - max(low, start)
        if size < _REACHES or count == len(faults):
            continue
        fault, reached = faults[count], int(start < low + _REACHES) + int(end > high - _REACHES)
        fault["start"], fault["end"], fault["value"] = max(low, start), min(high, end), size
        if reached == 1:
            fault["kind"] = _MISTIMED
        elif is_on:
            fault["kind"] = _JOINED if reached else _EXTRA
        else:
            fault["kind"] = _DROPPED if reached else _BROKEN
        count, is_whole = count + 1, is_whole or reached != 1
    return count, is_whole
