"""Turns a chain of cycles into the pulses that one transmitter sent."""

import numpy as np
from numpy.typing import NDArray

from cabsig.configs.compiled import compiled_part
from cabsig.stages.systems.alsn.reference import edges, levels
from cabsig.stages.systems.alsn.reference.arithmetic import (
    Values,
    line_through,
    median,
    median_of_three,
    power,
    scratch_for,
)
from cabsig.stages.systems.alsn.reference.chains import Numbers
from cabsig.stages.systems.alsn.reference.cycles import Cycles
from cabsig.stages.systems.alsn.reference.doubts import AROUND_PULSE, mark
from cabsig.stages.systems.alsn.reference.envelope import Envelope, Frames, Mask, Window, frames
from cabsig.stages.systems.alsn.reference.pattern import find_pattern, lay_cycles
from cabsig.stages.systems.alsn.reference.timing import (
    REACH_CYCLES,
    cycle_starts,
    lay_out,
    settle_edges,
)

# One transmitter's code within a window. Positions are frames of that window.
KEYING = np.dtype(
    [
        *(("carrier", "i8"), ("code", "i8"), ("offset_hz", "f8"), ("start", "f8"), ("end", "f8")),
        # Its rows in the table of pulses; and with those it would have sent had it gone on.
        *((name, "i8") for name in ("first_row", "end_row", "first_due_row", "end_due_row")),
        # Where the pulse before its first would have ended, and the one after its last started.
        *(("due_before", "f8"), ("due_after", "f8")),
        # Whether something is there: a joint may leave too little of a pulse to be sure of.
        *(("stub_before", "?"), ("stub_after", "?")),
        # Pulse, gap, and so on through one group.
        ("timing", "f8", 6),
    ]
)
Keyings = NDArray[np.void]
# The columns of the table of pulses.
START, END, AMPLITUDE = range(3)

# The first estimate of the hum keeps this far from a group, whose length is not yet known.
_GROUP_SLACK = frames(0.1)
_SURE_GAP = frames(0.4)
# A pulse this near its expected length was not cut.
_UNCUT = frames(0.05)
_FEWEST_PULSES = 3
_LEAST_SHARE_SEEN = 0.5
# Shares of the level around.
_SILENT, _WEAKER = 0.25, 0.8
# What 20 ms of a pulse shows in the envelope.
_STUB = 0.4


@compiled_part
def most_pulses(numbers: Numbers) -> int:
    """The rows that a chain's keying can take in the table of pulses."""
    return 3 * (int(numbers[-1]) + 2 * REACH_CYCLES + 1)


@compiled_part
def fit_keying(
    window: Window,
    cycles: Cycles,
    numbers: Numbers,
    group: int,
    within: tuple[int, int],
    keying: np.void,
    table: Values,
    doubted: Mask,
) -> bool:
    """Fills in the keying, and the table from its `first_due_row`. Marks where it may be wrong.

    False if the cycles, laid on each other, show no clear code.
    """
    (first, end), carrier = within, cycles[0]["carrier"]
    clean, raw = window.clean[carrier], window.raw[carrier]
    starts, period = cycle_starts(cycles, numbers)
    found_starts, slack = np.empty(len(numbers)), np.empty(2)
    for k in range(len(numbers)):
        found_starts[k] = starts[numbers[k] + REACH_CYCLES]
    slack[0], slack[1] = -_GROUP_SLACK, group + _GROUP_SLACK
    while True:
        roughly = levels.without_hum(clean, lay_out(starts, slack), first, end)
        pattern = find_pattern(lay_cycles(roughly, found_starts, cycles, period))
        if len(pattern):
            break
        if slack[1] >= period - _SURE_GAP:
            return False
        slack[1] = period - _SURE_GAP  # The template may have covered only a part of the group.

    due = lay_out(starts, pattern)
    code = levels.without_hum(clean, due, first, end)
    exact = levels.unbiased(code, raw, clean)
    amplitudes = levels.pulse_amplitudes(exact, due)
    level = _level(amplitudes, cycles, numbers, found_starts, pattern, len(clean))
    share = np.empty(len(code))
    for n in range(len(share)):
        share[n] = np.sqrt(power(exact[n])) / level[n]
    # Outward from a cycle of the chain, as its first and last may themselves be cut.
    inside = min(max(round(found_starts[len(numbers) // 2] + pattern[0]), first), end - 1)
    due, period = settle_edges(edges.measure_edges(share, due), starts, pattern, period)
    states = edges.expected_states(due, len(share))
    low, earliest = edges.follow_code(code, share, states, inside, first - 1)
    high, latest = edges.follow_code(code, share, states, inside, end)
    first_kept, end_kept = 0, len(due)
    while first_kept < end_kept and due[first_kept, END] <= low + 1:
        first_kept += 1
    while end_kept > first_kept and due[end_kept - 1, START] >= high - 1:
        end_kept -= 1
    pulses = due[first_kept:end_kept]
    if len(pulses) < _FEWEST_PULSES:
        return False
    if low > pulses[0, START] + _UNCUT:
        pulses[0, START] = low
    if high < min(pulses[-1, END], end) - _UNCUT:
        pulses[-1, END] = high

    row = keying["first_due_row"]
    # Each pulse's amplitude as a share of the level around it.
    shares, seen_count = np.empty(len(pulses)), 0
    for k in range(len(due)):
        around = level[min(max(round(due[k, START]), 0), len(level) - 1)]
        is_seen = _is_seen(amplitudes[k] / around)
        table[row + k, START], table[row + k, END] = due[k, START], due[k, END]
        table[row + k, AMPLITUDE] = amplitudes[k] if is_seen else around
        if first_kept <= k < end_kept:
            shares[k - first_kept], seen_count = amplitudes[k] / around, seen_count + is_seen
    if seen_count < _LEAST_SHARE_SEEN * len(pulses):
        return False

    keying["carrier"], keying["code"] = carrier, len(pattern) // 2
    keying["offset_hz"] = levels.carrier_offset_hz(exact, pulses)
    keying["first_row"], keying["end_row"] = row + first_kept, row + end_kept
    keying["end_due_row"] = row + len(due)
    start, stop = pulses[0, START], min(pulses[-1, END], end)
    before = min(due[first_kept - 1, END], start) if first_kept else start
    after = max(due[end_kept, START], stop) if end_kept < len(due) else stop
    keying["start"], keying["end"] = start, stop
    keying["due_before"], keying["due_after"] = before, after
    kept = table[row + first_kept : row + end_kept]
    keying["stub_before"] = _has_stub(raw, clean, code, before - 0.75, kept[0, AMPLITUDE])
    keying["stub_after"] = _has_stub(raw, clean, code, after + 0.75, kept[-1, AMPLITUDE])
    long_gap = pattern[0] + period - pattern[-1]
    for k in range(len(pattern)):
        keying["timing"][k] = pattern[k + 1] - pattern[k] if k + 1 < len(pattern) else long_gap

    if start - earliest > _UNCUT:
        mark(doubted, earliest, start, AROUND_PULSE)
    if latest - stop > _UNCUT:
        mark(doubted, stop, latest, AROUND_PULSE)
    for k in range(len(pulses) - 1):
        if edges.is_filled(roughly, level, pulses[k, END], pulses[k + 1, START]):
            mark(doubted, pulses[k, START], pulses[k + 1, END] + long_gap, AROUND_PULSE)
    _doubt_possible_joints(kept, shares, period, doubted)
    return True


@compiled_part
def pulses_of(keying: np.void, table: Values) -> Values:
    return table[keying["first_row"] : keying["end_row"]]


@compiled_part
def level_at(keying: np.void, table: Values, frame: float) -> float:
    """On the line through its pulses' amplitudes."""
    row = keying["first_row"]
    while row + 2 < keying["end_row"] and table[row + 1, START] < frame:
        row += 1
    way = (frame - table[row, START]) / max(table[row + 1, START] - table[row, START], 1.0)
    rise = table[row + 1, AMPLITUDE] - table[row, AMPLITUDE]
    return float(table[row, AMPLITUDE] + rise * min(max(way, 0.0), 1.0))


@compiled_part
def _is_seen(share: float) -> bool:
    return edges.ON_LOW < share < edges.ON_HIGH


@compiled_part
def _level(
    amplitudes: Values, cycles: Cycles, numbers: Numbers, starts: Frames, pattern: Frames, size: int
) -> Values:
    """Of each frame. The template's own estimate stands in where most pulses are cut or faded."""
    per_cycle = len(pattern) // 2
    by_cycle, middles = np.empty(len(numbers)), np.empty(len(numbers))
    scratch = scratch_for(per_cycle)
    for k in range(len(numbers)):
        for pulse in range(per_cycle):
            scratch[pulse] = amplitudes[(numbers[k] + REACH_CYCLES) * per_cycle + pulse]
        by_cycle[k] = max(median(scratch, per_cycle), cycles[k]["amplitude"])
        middles[k] = starts[k] + (pattern[0] + pattern[-1]) / 2
    smooth = median_of_three(by_cycle)
    # The ends stay as they are: the level may grow fast there.
    smooth[0], smooth[-1] = by_cycle[0], by_cycle[-1]
    return line_through(middles, smooth, size)


@compiled_part
def _has_stub(raw: Envelope, clean: Envelope, code: Envelope, at: float, level: float) -> bool:
    for n in range(max(round(at) - 1, 0), min(round(at) + 2, len(raw))):
        if power(raw[n] - clean[n] + code[n]) > (_STUB * level) ** 2:
            return True
    return False


@compiled_part
def _doubt_possible_joints(pulses: Values, shares: Values, period: float, doubted: Mask) -> None:
    """The silences that may be a joint rather than a fade.

    The next transmitter can be in step by chance, but then the code comes back weaker. And less
    than a cycle beyond a silence is too little to show that it is the same code.
    """
    last, was_silent = -1, False
    for k in range(len(pulses)):
        if not _is_seen(shares[k]):
            was_silent |= shares[k] <= _SILENT
            continue
        if was_silent and last >= 0:
            if pulses[last, END] - pulses[0, START] < period / 2:
                mark(doubted, pulses[0, START], pulses[k, START], AROUND_PULSE)
            elif pulses[-1, END] - pulses[k, START] < period / 2:
                mark(doubted, pulses[last, END], pulses[-1, END], AROUND_PULSE)
            elif _strongest(pulses, shares, k, k - last) < _WEAKER * _strongest(
                pulses, shares, last, last - k
            ):
                mark(doubted, pulses[last, START], pulses[k, END], AROUND_PULSE)
        last, was_silent = k, False


@compiled_part
def _strongest(pulses: Values, shares: Values, row: int, toward: int) -> float:
    """Of the next three pulses that were seen, from that row on, forward or back."""
    strongest, count = 0.0, 0
    while 0 <= row < len(pulses) and count < 3:
        if _is_seen(shares[row]):
            strongest, count = max(strongest, pulses[row, AMPLITUDE]), count + 1
        row += 1 if toward > 0 else -1
    return strongest
