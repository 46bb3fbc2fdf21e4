"""Measures how far each frame is from the code's phasor c, and how far from nothing.

    x = (z − h) · e^(−jωt),    on = |x / c − 1|²,    off = |x / c|²

ω is the carrier's offset, and c is the anchor before the frame or the one after it.
"""

import numpy as np

from cabsig.configs.compiled import compiled, compiled_part
from cabsig.stages.systems.alsn.reference.anchors import choose_anchors, misfits, steady_phasor
from cabsig.stages.systems.alsn.reference.arithmetic import Values, power
from cabsig.stages.systems.alsn.reference.constants import Constants, Packed
from cabsig.stages.systems.alsn.reference.envelope import (
    Envelope,
    Frames,
    Mask,
    frames,
    undo_shaving,
)
from cabsig.stages.systems.alsn.reference.hum import EDGE, without_hum
from cabsig.stages.systems.alsn.reference.records import ANCHOR, END, FRAME, START, Records, Span

_PIECE = frames(0.13)
# Further than this from any phasor, a cycle's amplitude stands in for one.
_FAR = frames(3)
# Hum that moves by this much in so many frames leaves about a quarter of that behind.
_DRIFT_SPAN, _DRIFT_LEFT = frames(0.12), 0.5
_STEADY, _CALM = 0.5, 0.03
# A code ten times stronger than its neighbour needs this long to die away.
_TAIL = frames(0.12)
# Noise also turns a phasor, so only those measured this well can show a phase that jumps.
_FEWEST_PAIRS, _PRECISE = 6, 0.12


@compiled
def measure_distances(
    cleans: Envelope,
    raws: Envelope,
    bursts: Values,
    cycles: Records,
    keyings: Records,
    due: Frames,
    framed: Mask,
    recorded: Span,
    weakest: float,
    constants: Packed,
) -> tuple[Records, Records]:
    """A row of frames for each keying, filled from its `first` to its `end`; and the anchors."""
    tuned = constants[0]
    length = cleans.shape[1]
    rows = np.zeros((len(keyings), length), FRAME)
    anchors, count = np.empty(6 * len(due) + len(cycles), ANCHOR), 0
    for k in range(len(keyings)):
        keying, row = keyings[k], rows[k]
        pulses = due[keying["first_due"] : keying["end_due"]]
        its_framed = framed[keying["first_due"] : keying["end_due"]]
        clean, raw = cleans[keying["carrier"]], raws[keying["carrier"]]
        code = _claim(clean, keyings, k, due, recorded, tuned)
        first, end = keying["first"], keying["end"]
        _lay_due(row[first:end], pulses, its_framed, first)
        exact = _turn_back(code, clean, raw, row, first, end, keying["turn"])
        pieces = _pieces(code, row, pulses, its_framed, keying, tuned)
        if _is_incoherent(pieces, tuned):
            for n in range(first, end):
                code[n], exact[n] = np.sqrt(power(code[n])), np.sqrt(power(exact[n]))
            for piece in pieces:
                piece["phasor"] = piece["size"]
        chain = cycles[keying["first_cycle"] : keying["end_cycle"]]
        seed = chain[len(chain) // 2]["start"] + 2.0
        if len(pieces):
            seed = pieces[choose_anchors(pieces, keying, weakest, tuned)]["at"]
        keying["seed"], keying["first_anchor"] = min(max(int(seed), first), end - 1), count
        keying["end_anchor"] = count = count + _gather(pieces, chain, anchors[count:])
        _compare(code, exact, bursts, anchors[keying["first_anchor"] : count], row, keying, tuned)
    return rows, anchors[:count]


@compiled_part
def _claim(
    clean: Envelope, keyings: Records, k: int, due: Frames, recorded: Span, tuned: Constants
) -> Envelope:
    """Sets where keying k is looked for. Gives z − h, with h read where no neighbour may be on."""
    keying, length, busy = keyings[k], len(clean), np.zeros(len(clean), np.bool_)
    first = max(recorded[0], int(due[keying["first_due"], START]) - _PIECE)
    end = min(recorded[1], int(due[keying["end_due"] - 1, END]) + _PIECE)
    for j in range(max(k - 1, 0), min(k + 2, len(keyings))):
        other = keyings[j]
        overlap = int(max(other["period"], keying["period"]))
        if j < k:
            first = max(first, other["chain_end"] - overlap)
        if j > k:
            end = min(end, other["chain_start"] + overlap)
        if j == k or other["carrier"] != keying["carrier"]:
            continue
        low, high = (0, keying["chain_start"]) if j < k else (keying["chain_end"], length)
        tail = _TAIL if other["level"] > 2 * keying["level"] else 2
        for row in range(other["first_due"], other["end_due"]):
            for n in range(
                max(low, int(due[row, START]) - 1), min(high, int(due[row, END]) + tail)
            ):
                busy[n] = True
    keying["first"], keying["end"] = min(first, end - 1), end
    pulses = due[keying["first_due"] : keying["end_due"]]
    return without_hum(clean, pulses, busy, keying["first"], end, keying, tuned.steady_hum)


@compiled_part
def _lay_due(row: Records, pulses: Frames, framed: Mask, origin: int) -> None:
    for frame in row:
        frame["due"], frame["is_framed"] = 0, False
    for k in range(len(pulses)):
        start, end = pulses[k, START] - origin, pulses[k, END] - origin
        for n in range(max(0, int(start)), min(len(row), int(end) + 2)):
            row[n]["due"] += max(min(n + 1, end) - max(n - 1, start), 0.0) / 2
            row[n]["is_framed"] = framed[k]


@compiled_part
def _turn_back(
    code: Envelope, clean: Envelope, raw: Envelope, row: Records, first: int, end: int, turn: float
) -> Envelope:
    """Takes the offset out of `code`, and gives the same with the impulses left in."""
    exact = np.empty(len(code), np.complex64)
    step, back = (
        complex(np.cos(turn), -np.sin(turn)),
        complex(np.cos(turn * first), -np.sin(turn * first)),
    )
    for n in range(first, end):
        ahead = min(n + _DRIFT_SPAN, len(code) - 1)
        row[n]["drift"] = _DRIFT_LEFT**2 * power(clean[ahead] - code[ahead] - clean[n] + code[n])
        exact[n] = code[n] + raw[n] - clean[n]
    undo_shaving(code, clean, raw, first, end)
    for n in range(first, end):
        exact[n] *= back
        code[n] *= back
        back *= step
    return exact


@compiled_part
def _pieces(
    code: Envelope, row: Records, pulses: Frames, framed: Mask, keying: np.void, tuned: Constants
) -> Records:
    """The phasors that are well measured. Beyond the chain, only framed pulses are its own."""
    pieces, count = np.zeros(6 * len(pulses), ANCHOR), 0
    for k in range(len(pulses)):
        low, high = int(np.ceil(pulses[k, START] + EDGE)), int(pulses[k, END] - 1.2) + 1
        is_chained = keying["chain_start"] - _PIECE < low and high < keying["chain_end"] + _PIECE
        if not (is_chained or framed[k]) or low < keying["first"] or high > keying["end"]:
            continue
        # What is left of the hum shows in the gaps, and the quieter side has no impulse.
        # A gap may also hold the code's own carrier.
        left = np.inf
        for n in (low - 5, high + 3):
            if keying["first"] <= n < keying["end"] - 1 and row[n]["due"] + row[n + 1]["due"] == 0:
                left = min(left, (power(code[n]) + power(code[n + 1])) / 2)
                if row[n]["drift"] < _CALM**2 * power(code[low]):
                    left = min(left, power(code[n] - code[low if n < low else high - 1]))
        parts = min(max(1, round((high - low) / _PIECE)), 6) if high - low > 2 else 0
        for part in range(parts):
            first, end = (
                low + (high - low) * part // parts,
                low + (high - low) * (part + 1) // parts,
            )
            phasor, error = steady_phasor(code, first, end)
            error += row[first]["drift"] + (left / 2 if left < np.inf else 0.0)
            if error < tuned.greatest_error**2 * power(phasor):
                piece = pieces[count]
                piece["at"], piece["phasor"] = (first + end - 1) / 2, phasor
                piece["size"], piece["is_phased"] = np.sqrt(power(phasor)), True
                piece["error"] = np.sqrt(error) / piece["size"]
                count += 1
    return pieces[:count]


@compiled_part
def _is_incoherent(pieces: Records, tuned: Constants) -> bool:
    """Whether each pulse has a phase of its own, as from some generators."""
    pairs = jumps = 0
    for k in range(1, len(pieces)):
        is_precise = max(pieces[k]["error"], pieces[k - 1]["error"]) < _PRECISE
        if is_precise and pieces[k]["at"] - pieces[k - 1]["at"] > 2 * _PIECE:
            level, phase = misfits(pieces[k - 1], pieces[k], tuned)
            pairs, jumps = pairs + (level < 1), jumps + (level < 1 < phase)
    return jumps >= _FEWEST_PAIRS and 4 * jumps > pairs


@compiled_part
def _gather(pieces: Records, chain: Records, anchors: Records) -> int:
    """The pieces that were kept, and the cycles that are far from them all."""
    count = k = 0
    latest = -np.inf
    for c in range(len(chain) + 1):
        at = chain[c]["start"] + _PIECE if c < len(chain) else np.inf
        while k < len(pieces) and (not pieces[k]["is_kept"] or pieces[k]["at"] < at):
            if pieces[k]["is_kept"]:
                anchors[count], latest = pieces[k], pieces[k]["at"]
                count += 1
            k += 1
        if (
            c < len(chain)
            and at - latest > _FAR
            and (k == len(pieces) or pieces[k]["at"] - at > _FAR)
        ):
            a, b = chain[max(c - 1, 0)]["amplitude"], chain[min(c + 1, len(chain) - 1)]["amplitude"]
            anchor = anchors[count]
            anchor["phasor"] = anchor["size"] = max(
                min(a, b), min(max(a, b), chain[c]["amplitude"])
            )
            anchor["at"], anchor["error"] = at, 1.0
            anchor["is_phased"] = anchor["opens"] = False
            count += 1
    return count


@compiled_part
def _compare(
    code: Envelope,
    exact: Envelope,
    bursts: Values,
    anchors: Records,
    row: Records,
    keying: np.void,
    tuned: Constants,
) -> None:
    first = keying["first"]
    for k in range(len(anchors) + 1):
        earlier, later = anchors[max(k - 1, 0)], anchors[min(k, len(anchors) - 1)]
        end = min(int(later["at"]), keying["end"]) if k < len(anchors) else keying["end"]
        weaker = earlier if earlier["size"] < later["size"] else later
        scale, is_phased = 1 / weaker["size"] ** 2, earlier["is_phased"] and later["is_phased"]
        one, other, unit = earlier["phasor"], later["phasor"], weaker["phasor"] * scale
        one_scale, other_scale = 1 / earlier["size"] ** 2, 1 / later["size"] ** 2
        for n in range(first, end):
            frame = row[n]
            frame["is_struck"] = bursts[n] * scale > tuned.impulse_power
            x = code[n] if frame["is_struck"] else exact[n]
            frame["off"], frame["drift"] = power(x) * scale, frame["drift"] * scale
            change = power(code[min(n + 1, keying["end"] - 1)] - code[max(n - 1, keying["first"])])
            frame["is_steady"], frame["is_phased"] = change < _STEADY**2 * power(x), is_phased
            frame["step"], frame["raw"] = change * scale, power(exact[n]) * scale
            if is_phased:
                to_one, to_other = power(x - one) * one_scale, power(x - other) * other_scale
                frame["on"], frame["is_later"] = min(to_one, to_other), to_other < to_one
                frame["along"] = x.real * unit.real + x.imag * unit.imag
                frame["raw_along"] = exact[n].real * unit.real + exact[n].imag * unit.imag
            else:
                frame["along"], frame["raw_along"] = np.sqrt(frame["off"]), np.sqrt(frame["raw"])
                frame["on"], frame["is_later"] = (frame["along"] - 1) ** 2, False
        first = max(first, end)
