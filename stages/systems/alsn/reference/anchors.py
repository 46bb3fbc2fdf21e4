"""Follows the code's phasor from pulse to pulse, through fades and across joints.

Each steady piece of a due pulse gives a phasor. Those that continue each other are the anchors.
A phasor that comes back to where it was had only faded or been disturbed. One that jumps and stays
has passed a joint.
"""

import numpy as np

from cabsig.configs.compiled import compiled_part
from cabsig.stages.systems.alsn.reference.arithmetic import power
from cabsig.stages.systems.alsn.reference.constants import FRAME_RATE_HZ, Constants
from cabsig.stages.systems.alsn.reference.envelope import Envelope, frames
from cabsig.stages.systems.alsn.reference.records import Records

# This many phasors that agree with each other, and not with the anchor, are a circuit.
_CIRCUIT_PIECES = 3
# With the phase unchanged, a joint needs a level that stays this many times lower for this long.
_LEVEL_JUMP, _LASTING = 1.4, frames(3.5)
_GREATEST_TOLERANCE = 0.5


@compiled_part
def steady_phasor(code: Envelope, first: int, end: int) -> tuple[complex, float]:
    """The mean of these frames, and the power of its error."""
    total, energy, size = 0j, 0.0, end - first
    for n in range(first, end):
        total, energy = total + code[n], energy + power(code[n])
    mean = total * (1 / size)
    # Frames overlap by half.
    return mean, max(energy / size - power(mean), 0.0) * 2 / (size - 1)


@compiled_part
def misfits(one: np.void, other: np.void, tuned: Constants) -> tuple[float, float]:
    """How far apart two phasors are in level and in phase. Up to 1 is usual in one circuit."""
    errors = 2 * np.sqrt(one["error"] ** 2 + other["error"] ** 2)
    at_once = min(tuned.jump_nepers + errors, _GREATEST_TOLERANCE)
    drift = tuned.drift_nepers_per_s * abs(one["at"] - other["at"]) / FRAME_RATE_HZ
    # Near enough to |ln ratio| and to the angle, and far faster.
    product = one["size"] * other["size"]
    cosine = (one["phasor"] * other["phasor"].conjugate()).real / product
    level, angle = abs(one["size"] - other["size"]) / np.sqrt(product), np.sqrt(abs(2 - 2 * cosine))
    return level / (at_once + min(drift, 0.3)), angle / (tuned.jump_nepers + errors + drift)


@compiled_part
def choose_anchors(pieces: Records, keying: np.void, weakest: float, tuned: Constants) -> int:
    """Marks the pieces that are kept and those that open a circuit. Gives the surest."""
    seed, strongest = len(pieces) // 2, 0.0
    for k in range(1, len(pieces) - 1):
        # The strongest that its neighbours bear out has not faded.
        is_stronger = pieces[k]["size"] > strongest
        is_stronger &= keying["chain_start"] < pieces[k]["at"] < keying["chain_end"]
        if is_stronger and _agree(pieces, k, k - 1, tuned) and _agree(pieces, k, k + 1, tuned):
            seed, strongest = k, pieces[k]["size"]
    pieces[seed]["is_kept"] = True
    for step in range(-1, 2, 2):
        anchor, k = seed, seed + step
        while 0 <= k < len(pieces):
            level, phase = misfits(pieces[anchor], pieces[k], tuned)
            is_kept, opens = True, False
            if max(level, phase) > 1:
                back = _comes_back(pieces, anchor, k, step, tuned)
                if back >= 0:
                    k = back
                elif pieces[k]["size"] < tuned.foreign_level * weakest:
                    is_kept = False
                elif phase > 1:
                    is_kept = opens = _agree(pieces, k, k + step, tuned) or _agree(
                        pieces, k, k + 2 * step, tuned
                    )
                else:
                    is_kept, opens = _level_jump(pieces, anchor, k, step, tuned)
            if is_kept:
                pieces[k]["is_kept"], pieces[max(k, anchor)]["opens"] = True, opens
                anchor = k
            k += step
    return seed


@compiled_part
def _agree(pieces: Records, one: int, other: int, tuned: Constants) -> bool:
    if not 0 <= other < len(pieces):
        return False
    level, phase = misfits(pieces[one], pieces[other], tuned)
    return max(level, phase) <= 1


@compiled_part
def _comes_back(pieces: Records, anchor: int, k: int, step: int, tuned: Constants) -> int:
    """The piece beyond k that continues the anchor after all, or −1."""
    others = 1
    while 0 <= k + step < len(pieces) and others < _CIRCUIT_PIECES:
        k += step
        if abs(pieces[k]["at"] - pieces[anchor]["at"]) > tuned.longest_fade_frames:
            break
        level, phase = misfits(pieces[anchor], pieces[k], tuned)
        if max(level, phase) <= 1:
            return k
        others += phase > 1 and _agree(pieces, k, k - step, tuned)
    return -1


@compiled_part
def _level_jump(
    pieces: Records, anchor: int, k: int, step: int, tuned: Constants
) -> tuple[bool, bool]:
    """Whether a piece that differs only in level is kept, and whether it is in another circuit."""
    falls = pieces[k]["size"] < pieces[anchor]["size"]
    weaker, stronger, away = (k, anchor, step) if falls else (anchor, k, -step)
    at, highest, lasted = weaker, 0.0, 0.0
    while 0 <= at < len(pieces) and lasted < tuned.longest_fade_frames:
        highest = max(highest, pieces[at]["size"])
        lasted = abs(pieces[at]["at"] - pieces[weaker]["at"])
        at += away
    if lasted < _LASTING:
        return not falls and _agree(pieces, k, k + step, tuned), False
    is_kept = _agree(pieces, k, k + step, tuned)
    return is_kept, _LEVEL_JUMP * highest < pieces[stronger]["size"]
