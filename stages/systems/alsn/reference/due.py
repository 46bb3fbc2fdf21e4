"""Turns each chain of cycles into a keying: the pulses that its transmitter is due to send."""

import numpy as np

from cabsig.configs.compiled import compiled, compiled_part
from cabsig.stages.systems.alsn.reference.arithmetic import Values, median, power, scratch_for
from cabsig.stages.systems.alsn.reference.chains import Numbers
from cabsig.stages.systems.alsn.reference.constants import Constants, Packed
from cabsig.stages.systems.alsn.reference.edges import measure_edges, turn_per_frame
from cabsig.stages.systems.alsn.reference.envelope import (
    Envelope,
    Frames,
    Mask,
    frames,
    undo_shaving,
)
from cabsig.stages.systems.alsn.reference.hum import without_hum
from cabsig.stages.systems.alsn.reference.pattern import usual_pattern
from cabsig.stages.systems.alsn.reference.records import (
    END,
    KEYING,
    NOBODYS,
    OURS,
    START,
    UNREADABLE,
    Records,
    Span,
)
from cabsig.stages.systems.alsn.reference.timing import (
    REACH_CYCLES,
    cycle_starts,
    lay_out,
    settle_edges,
)

# The first estimate of the hum keeps this far from a group, whose length is not yet known.
_GROUP_SLACK = frames(0.1)
# Every code has a gap this long.
_SURE_GAP = frames(0.4)
_BEFORE_EDGE, _EDGE_REACH = frames(0.08), frames(0.2)
# A pulse is framed if both of its edges are seen within this many frames of their places.
_IN_PLACE = 1.2
# Any two pulses of other codes could pass for two cycles of red-yellow.
_FEWEST_LONE_PULSES = 3
_MANY_SKIPS, _LEAST_SHARE_FOUND = 4, 0.6
# The cosine between a dip of the hum and the hum.
_OPPOSITE = -0.95


@compiled
def find_due(
    envelopes: Envelope,
    raws: Envelope,
    leakage: Values,
    cycles: Records,
    groups: Numbers,
    periods: Values,
    pulse_counts: Numbers,
    recorded: Span,
    weakest: float,
    constants: Packed,
) -> tuple[Records, Frames, Mask]:
    """The keyings in time order, the table of their due pulses, and which of those are framed."""
    tuned = constants[0]
    keyings, scratch = np.zeros(len(cycles), KEYING), scratch_for(len(cycles))
    count = rows = end = 0
    while end < len(cycles):
        head, end, keying = end, end + 1, keyings[count]
        while end < len(cycles) and cycles[end]["number"]:
            end += 1
        for k in range(head, end):
            scratch[k - head] = cycles[k]["amplitude"]
        keying["first_cycle"], keying["end_cycle"] = head, end
        keying["carrier"], keying["level"] = cycles[head]["carrier"], median(scratch, end - head)
        keying["chain_start"] = cycles[head]["start"]
        keying["chain_end"] = cycles[end - 1]["start"] + groups[cycles[head]["template"]]
        keying["first_due"] = keying["end_due"] = rows
        if _is_deep(envelopes[keying["carrier"]], leakage, cycles[head:end], tuned):
            count, rows = count + 1, rows + 3 * (cycles[end - 1]["number"] + 2 * REACH_CYCLES + 1)
    due, framed, kept = np.empty((rows, 2)), np.zeros(rows, np.bool_), 0
    for k in range(count):
        keying = keyings[k]
        chain = cycles[keying["first_cycle"] : keying["end_cycle"]]
        envelope, group = envelopes[keying["carrier"]], groups[chain[0]["template"]]
        first = max(recorded[0], keying["chain_start"] - _SURE_GAP)
        end = min(recorded[1], keying["chain_end"] + _SURE_GAP)
        raw, listed = raws[keying["carrier"]], pulse_counts[chain[0]["template"]]
        dips = _fit(envelope, raw, chain, group, listed, first, end, keying, due, framed, tuned)
        if keying["code"] == 1 and len(chain) < _FEWEST_LONE_PULSES:
            continue
        is_listed = False
        for period in periods:
            is_listed |= abs(keying["period"] / period - 1) < tuned.lone_period_tolerance
        if dips and not (weakest and is_listed):
            is_hum = _is_mostly_on(envelope, first, end, keying["level"])
            keying["whose"] = NOBODYS if is_hum else UNREADABLE
        elif not (keying["code"] > 1 or (keying["code"] and (weakest or is_listed))):
            keying["whose"] = UNREADABLE
            is_faint = keying["level"] < tuned.faintest_code * weakest
            if is_faint if weakest else not _has_edges(envelope, chain, tuned):
                continue
        keyings[kept] = keying
        kept += 1
    return keyings[:kept], due, framed


@compiled_part
def _fit(
    envelope: Envelope,
    raw: Envelope,
    cycles: Records,
    group: int,
    listed: int,
    first: int,
    end: int,
    keying: np.void,
    due: Frames,
    framed: Mask,
    tuned: Constants,
) -> bool:
    """Fills in the keying and its rows. Its code stays 0 if the cycles show no clear one.

    True if the pulses may be mere dips of the hum.
    """
    starts, period = cycle_starts(cycles)
    keying["whose"], keying["period"] = OURS, period
    found_starts, slack, skips = np.empty(len(cycles)), np.empty(2), 0
    for k in range(len(cycles)):
        found_starts[k] = starts[cycles[k]["number"] + REACH_CYCLES]
        skips += k > 0 and cycles[k]["number"] > cycles[k - 1]["number"] + 1
    slack[0], slack[1] = -_GROUP_SLACK, group + _GROUP_SLACK
    none_busy = np.zeros(len(envelope), np.bool_)
    while True:
        code = without_hum(envelope, lay_out(starts, slack), none_busy, first, end, keying, 0.0)
        pattern = usual_pattern(code, found_starts, cycles, period, listed, tuned)
        if len(pattern) or slack[1] >= period - _SURE_GAP:
            break
        slack[1] = period - _SURE_GAP  # The template may have covered only a part of the group.
    # A chain that keeps skipping has only a part of some other keying's period.
    is_part = skips >= _MANY_SKIPS and len(cycles) <= _LEAST_SHARE_FOUND * cycles[-1]["number"]
    is_part |= skips == len(cycles) - 1
    if len(pattern) and not is_part:
        measured = measure_edges(code, lay_out(starts, pattern))
        pulses, period = settle_edges(measured, starts, pattern, period, tuned)
        row = keying["first_due"]
        for k in range(len(pulses)):
            start, stop = pulses[k, START], pulses[k, END]
            due[row + k, START], due[row + k, END] = start, stop
            early, late = abs(measured[k, START] - start), abs(measured[k, END] - stop)
            framed[row + k] = early < _IN_PLACE and late < _IN_PLACE
        keying["code"], keying["end_due"] = len(pattern) // 2, row + len(pulses)
        undo_shaving(code, envelope, raw, first, end)
        keying["period"] = period
        keying["turn"] = turn_per_frame(code, pulses, framed[row:], first, end)
        for k in range(len(pattern)):
            following = pattern[k + 1] if k + 1 < len(pattern) else pattern[0] + period
            keying["timing"][k] = following - pattern[k]
    return _are_dips(envelope, code, cycles, group)


@compiled_part
def _are_dips(envelope: Envelope, code: Envelope, cycles: Records, group: int) -> bool:
    dips = 0
    for cycle in cycles:
        along = code_power = hum_power = 0.0
        for n in range(cycle["start"], cycle["start"] + min(group, _SURE_GAP)):
            if power(code[n]) > cycle["amplitude"] ** 2 / 2:
                hum = envelope[n] - code[n]
                along += (code[n] * hum.conjugate()).real
                code_power, hum_power = code_power + power(code[n]), hum_power + power(hum)
        dips += along < _OPPOSITE * np.sqrt(code_power * hum_power) and 2 * hum_power > code_power
    return 5 * dips > 4 * len(cycles)


@compiled_part
def _is_mostly_on(envelope: Envelope, first: int, end: int, level: float) -> bool:
    on = 0
    for n in range(first, end):
        on += power(envelope[n]) > level * level / 4
    return 2 * on > end - first


@compiled_part
def _is_deep(envelope: Envelope, leakage: Values, chain: Records, tuned: Constants) -> bool:
    """Whether most cycles are more than a wobble of the hum, or a leak from another carrier."""
    deep = 0
    for cycle in chain:
        hum = np.sqrt(power(envelope[cycle["start"] - _BEFORE_EDGE]))
        deep += cycle["amplitude"] > max(tuned.least_depth * hum, leakage[cycle["start"]])
    return 2 * deep > len(chain)


@compiled_part
def _has_edges(envelope: Envelope, chain: Records, tuned: Constants) -> bool:
    """Hum that swells or beats can chain too, but it bends smoothly."""
    sharp = 0
    for cycle in chain:
        bend = 0.0
        for n in range(cycle["start"] - _EDGE_REACH, cycle["start"] + _EDGE_REACH):
            bend = max(bend, power(envelope[n - 2] - 2 * envelope[n] + envelope[n + 2]))
        sharp += bend > (tuned.faintest_code * cycle["amplitude"]) ** 2
    return 2 * sharp >= len(chain)
