"""Where each pulse really starts and ends, and where a joint cuts the code off.

Both read u = |z − h| / A, which is 1 in a pulse and 0 in a gap. An edge is placed by the area
under u around it, which gives a fraction of a frame.
"""

import numpy as np
from numpy.typing import NDArray

from cabsig.configs.compiled import compiled_part
from cabsig.configs.systems.alsn import GROUP_GAP_S
from cabsig.stages.systems.alsn.reference.arithmetic import Values, power
from cabsig.stages.systems.alsn.reference.envelope import Envelope, Frames, frames

States = NDArray[np.int8]

# u in a pulse of this code. Above it is an impulse, or the far stronger end of the block before.
ON_LOW, ON_HIGH = 0.55, 2.2
_EDGE_SEARCH = frames(0.06)
# After a silence, this much pulse shows that the code had only faded; or suggests it.
_PROOF_OF_RETURN, _HINT_OF_RETURN = frames(0.24), frames(0.08)
_HINT = 0.4
_LONGEST_SHORT_GAP = frames(GROUP_GAP_S) + 4


@compiled_part
def measure_edges(share: Values, pulses: Frames) -> Frames:
    """Each edge near its expected place, or NaN where no clean edge is seen."""
    out = np.empty(pulses.shape)
    for k in range(len(pulses)):
        for side in range(2):
            out[k, side] = np.nan
            expected, rise = round(pulses[k, side]), 1 - 2 * side
            if not _EDGE_SEARCH + 3 <= expected < len(share) - _EDGE_SEARCH - 3:
                continue
            at, steepest = expected, 0.0
            for n in range(expected - _EDGE_SEARCH, expected + _EDGE_SEARCH + 1):
                step = rise * (share[n + 1] - share[n - 1])
                if step > steepest:
                    at, steepest = n, step
            off = (share[at - 2 * rise] + share[at - 3 * rise]) / 2
            on = (share[at + 2 * rise] + share[at + 3 * rise]) / 2
            if off < 0.35 and 0.7 < on < 1.4:
                area = 0.0
                for n in range(at - 1, at + 2):
                    area += min(max((share[n] - off / 2) / (on - off / 2), 0.0), 1.0)
                out[k, side] = at + rise * (1.5 - area)
    return out


@compiled_part
def expected_states(pulses: Frames, count: int) -> States:
    """For each frame: 1 in a pulse, −1 at an edge, 0 in a gap."""
    expected = np.zeros(count, np.int8)
    for k in range(len(pulses)):
        for n in range(max(0, int(pulses[k, 0]) - 1), min(count, int(pulses[k, 1]) + 3)):
            if pulses[k, 0] < n < pulses[k, 1]:
                expected[n] = 1
            elif expected[n] == 0:
                expected[n] = -1
    return expected


@compiled_part
def follow_code(
    code: Envelope, share: Values, expected: States, start: int, limit: int
) -> tuple[float, float]:
    """Walks from `start` toward `limit`. Gives the last place where the code is seen for sure,
    and the last where it may be."""
    direction = 1 if limit > start else -1
    # Frames that speak against the code run up a debt, which frames that speak for it must pay.
    sure = possible = start
    sure_debt = possible_debt = 0
    for n in range(start, limit, direction):
        if expected[n] == 0 and share[n] > ON_LOW:
            sure_debt += sure_debt < _PROOF_OF_RETURN
        if expected[n] != 1:
            continue
        behind = min(max(n - 2 * direction, 0), len(share) - 1)
        steady = expected[behind] != 1 or power(code[n] - code[behind]) < 0.7**2 * power(code[n])
        if ON_LOW < share[n] < ON_HIGH and steady:
            sure_debt -= 1
        else:
            sure_debt += sure_debt < _PROOF_OF_RETURN
        if share[n] > _HINT:
            possible_debt -= 1
        else:
            possible_debt += possible_debt < _HINT_OF_RETURN
        if sure_debt < 0:
            sure, sure_debt, possible_debt = n, 0, -1
        if possible_debt < 0:
            possible, possible_debt = n, 0
    return sure + direction / 2, possible + direction / 2


@compiled_part
def is_filled(code: Envelope, level: Values, start: float, end: float) -> bool:
    """Whether a gap is a short one through which the carrier goes on unchanged."""
    before, after = round(start) - 2, round(end) + 2
    if before < 0 or not before < after < min(len(code), before + _LONGEST_SHORT_GAP):
        return False
    slope = (code[after] - code[before]) * (1 / (after - before))
    for n in range(before, after + 1):
        miss = power(code[n] - code[before] - slope * (n - before))
        if miss > (0.35 * level[n]) ** 2 or power(code[n]) < (ON_LOW * level[n]) ** 2:
            return False
    return True
