"""Measures each due pulse by itself: where its edges are, and how fast its phase turns.

An edge is placed by the area under |z − h| around it, which gives a fraction of a frame.
"""

import numpy as np

from cabsig.configs.compiled import compiled_part
from cabsig.stages.systems.alsn.reference.arithmetic import median, power, scratch_for
from cabsig.stages.systems.alsn.reference.envelope import Envelope, Frames, Mask, frames
from cabsig.stages.systems.alsn.reference.hum import EDGE
from cabsig.stages.systems.alsn.reference.records import END, START

_SEARCH = frames(0.06)
# Unambiguous up to 4 Hz.
_OFFSET_LAG = frames(0.12)
# The frames from which a pulse's height is taken.
_SAMPLED = 5
# A pulse with no edges may be a stuck relay, of which the hum's line has taken a part.
_UNFRAMED_WEIGHT = 0.02


@compiled_part
def measure_edges(code: Envelope, pulses: Frames) -> Frames:
    """Each edge near its expected place, or NaN where no clean edge is seen."""
    out, size = np.empty(pulses.shape), np.empty(len(code), np.float32)
    for n in range(len(code)):
        size[n] = np.sqrt(power(code[n]))
    scratch, margin = scratch_for(_SAMPLED), _SEARCH + 4
    for k in range(len(pulses)):
        start, end = pulses[k, START], pulses[k, END]
        out[k, START] = out[k, END] = np.nan
        if start < margin or end > len(code) - margin - 1:
            continue
        for i in range(_SAMPLED):
            scratch[i] = size[round(start + (end - start) * (i + 1) / (_SAMPLED + 1))]
        height = median(scratch, _SAMPLED)
        for side in range(2):
            at = expected = round(pulses[k, side])
            rise, steepest = 1 - 2 * side, 0.0
            for n in range(expected - _SEARCH, expected + _SEARCH + 1):
                step = rise * (size[n + 1] - size[n - 1])
                if step > steepest:
                    at, steepest = n, step
            off = (size[at - 2 * rise] + size[at - 3 * rise]) / 2
            on = (size[at + 2 * rise] + size[at + 3 * rise]) / 2
            # A gap may be too short to have three frames.
            off = min(off, 1.5 * min(size[at - rise], size[at - 2 * rise]))
            if off < 0.35 * height and 0.7 * height < on < 1.4 * height:
                area = 0.0
                for n in range(at - 1, at + 2):
                    area += min(max((size[n] - off / 2) / (on - off / 2), 0.0), 1.0)
                out[k, side] = at + rise * (1.5 - area)
    return out


@compiled_part
def turn_per_frame(code: Envelope, pulses: Frames, framed: Mask, first: int, end: int) -> float:
    """How fast the phase turns within the pulses, which need not be in phase with each other."""
    total = 0j
    for k in range(len(pulses)):
        low = max(first, int(np.ceil(pulses[k, START] + EDGE)))
        high = min(end, int(pulses[k, END] - EDGE) + 1)
        turn, energy = 0j, 0.0
        for n in range(low + _OFFSET_LAG, high):
            turn += code[n] * code[n - _OFFSET_LAG].conjugate()
            energy += (power(code[n]) + power(code[n - _OFFSET_LAG])) / 2
        if turn != 0:
            size = np.sqrt(power(turn))
            # A pulse counts by its length, and the less the more it is disturbed.
            weight = (high - low - _OFFSET_LAG) / (1.02 - size / energy)
            total += turn * (weight / size * (1.0 if framed[k] else _UNFRAMED_WEIGHT))
    return float(np.arctan2(total.imag, total.real)) / _OFFSET_LAG
