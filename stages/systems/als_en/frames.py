"""Finds the carrier, the frame and the message in the phase steps, and says when they are sure.

A message repeats, so the steps d of its last N frames are summed place by place:

    Dⱼ = Σ d[8n + j],   θ = arg(Σ Dⱼ⁴) / 4,   Eⱼ = Dⱼ·exp(−jθ), turned back by its nearest step
    evidence = m·min(Re Eⱼ − |Im Eⱼ|) / σ²

θ is what the carrier's offset adds to every step, m the steps' mean size and σ² their scatter. The
evidence is the log-likelihood ratio of the least certain step against its nearest rival. No word
is a rotation of another, so the steps spell a message only where a frame ends. All this is ours.
"""

import cmath
import math

import numpy as np
from numpy.typing import NDArray

from cabsig.configs.compiled import compiled
from cabsig.configs.systems.als_en import FRAME_SYMBOLS, WORDS, AlsEnConfig
from cabsig.stages.systems.als_en.baseband import Envelope

NO_MESSAGE = -1
# The fewest frames that give enough evidence are used.
_SUMMED_FRAMES = (3, 4, 6, 8, 12)
MOST_SUMMED_FRAMES = max(_SUMMED_FRAMES)
_LEAST_EVIDENCE = 8.0
# Steps alone cannot tell a carrier that is a quarter of the symbol rate off from another message.
# The drift between the halves of a symbol can: it is θ/2, plus what the jumps smear into it.
_SMEAR_RAD = 0.3
_MOST_DRIFT_RAD = math.pi / 8


class Codebook:
    """A message is 16·word 1 + word 2. A pattern is a frame's steps, two bits each."""

    def __init__(self, config: AlsEnConfig) -> None:
        bits = np.unpackbits(np.array(config.words, np.uint8)[:, None], axis=1)
        pairs = (2 * bits[:, None] + bits).reshape(-1, FRAME_SYMBOLS)
        quarters = np.array(config.steps_deg)[pairs] // 90 % 4
        self.steps: Envelope = 1j**quarters
        self.patterns: list[int] = (quarters @ 4 ** np.arange(FRAME_SYMBOLS)[::-1]).tolist()
        self.messages = np.full(4**FRAME_SYMBOLS, NO_MESSAGE, np.int16)
        self.messages[self.patterns] = np.arange(WORDS**2)


@compiled
def _quarter(step: complex) -> int:
    if abs(step.real) >= abs(step.imag):
        return 0 if step.real >= 0 else 2
    return 1 if step.imag > 0 else 3


@compiled
def read_frame(steps: Envelope, turn: complex, expected: Envelope) -> tuple[int, float]:
    """One frame's pattern, and how well it matches the steps expected: 1 at best, 0 in noise."""
    pattern, match = 0, 0.0
    for place in range(FRAME_SYMBOLS):
        step = steps[place] * turn.conjugate()
        pattern = 4 * pattern + _quarter(step)
        match += (step * expected[place].conjugate()).real
    return pattern, match / FRAME_SYMBOLS


@compiled
def confirm(
    steps: Envelope, drifts: Envelope, messages: NDArray[np.int16]
) -> tuple[NDArray[np.int16], Envelope]:
    """The message that ends at each symbol, if one is sure, and exp(jθ).

    The first MOST_SUMMED_FRAMES frames are the past, and get no answer.
    """
    past = MOST_SUMMED_FRAMES * FRAME_SYMBOLS
    found = np.full(len(steps) - past, NO_MESSAGE, np.int16)
    turns = np.ones(len(found), np.complex128)
    sums = np.empty(FRAME_SYMBOLS, np.complex128)
    for k in range(len(found)):
        sums[:] = 0
        energy, drift, newest = 0.0, 0j, 0
        for frames in range(1, MOST_SUMMED_FRAMES + 1):
            first = past + k + 1 - frames * FRAME_SYMBOLS
            for place in range(FRAME_SYMBOLS):
                step = steps[first + place]
                sums[place] += step
                energy += step.real**2 + step.imag**2
                drift += drifts[first + place]
            if frames in _SUMMED_FRAMES:
                pattern, turn, sure = _judge(sums, frames, energy, drift)
                if frames == _SUMMED_FRAMES[0]:
                    newest = pattern
                # A long sum across a change of message can spell a third message.
                if pattern != newest or messages[pattern] == NO_MESSAGE:
                    break
                if sure:
                    found[k], turns[k] = messages[pattern], turn
                    break
    return found, turns


@compiled
def _judge(sums: Envelope, frames: int, energy: float, drift: complex) -> tuple[int, complex, bool]:
    fourth = 0j
    for total in sums:
        fourth += (total * total) * (total * total)
    offset_rad = cmath.phase(fourth) / 4
    turn = cmath.rect(1.0, offset_rad)
    pattern, size, margin, smear = 0, 0.0, math.inf, 0.0
    for total in sums:
        step = total * turn.conjugate() / frames
        quarter = _quarter(step)
        pattern = 4 * pattern + quarter
        size += max(abs(step.real), abs(step.imag)) / FRAME_SYMBOLS
        margin = min(margin, abs(abs(step.real) - abs(step.imag)))
        smear += quarter % 2 * (2 - quarter) * _SMEAR_RAD / FRAME_SYMBOLS
    scatter = (energy / (frames * FRAME_SYMBOLS) - size**2) / 2
    sure = (
        frames * size * margin > _LEAST_EVIDENCE * scatter
        # A step that wins by one frame's vote may be a blend of two messages, or a keyed tone.
        and margin > size * (0.1 + 1.2 / frames)
        and abs(cmath.phase(drift) - offset_rad / 2 - smear) < _MOST_DRIFT_RAD
    )
    return pattern, turn, sure
