"""Takes a tone beside the carrier out of an envelope, such as a drive's, steady or sweeping.

    d(n) = z(n + 1) − z(n) = tone(n) · (e^(jω) − 1),   except at the code's edges

So the tone is read from the differences, and the edges are outliers among them. Within about 1 Hz
of the carrier it cannot be told from the code in this way, and is left to `hum`.
"""

import numpy as np
from numpy.typing import NDArray

from cabsig.configs.compiled import compiled_part
from cabsig.stages.systems.alsn.reference.arithmetic import power, ranked
from cabsig.stages.systems.alsn.reference.constants import FRAME_RATE_HZ, Constants

Phasors = NDArray[np.complex128]

# Frames on each side, from which come the frequency, the phasor, and whether it is always there.
_FOR_TURN, _FOR_PHASOR, _FOR_PRESENCE = 14, 7, 40
_BLOCK, _FEWEST_BLOCKS, _COHERENT = 25, 2, 0.55
# A difference further than this share from the tone's is an edge or an impulse.
_OUTLIER = 0.6
_RADIANS_PER_HZ = 2 * np.pi / FRAME_RATE_HZ


@compiled_part
def cancel_tone(clean: NDArray[np.complex64], raw: NDArray[np.complex64], tuned: Constants) -> None:
    """Subtracts from both the tone that is found in `clean`."""
    nearest = tuned.nearest_tone_hz * _RADIANS_PER_HZ
    if not _has_tone(clean, nearest):
        return
    count = len(clean) - 1
    changes, kept = np.empty(count, np.complex128), np.empty(count, np.complex128)
    for n in range(count):
        changes[n] = clean[n + 1] - clean[n]
    _keep_usual_sizes(changes, kept)
    terms, waves = np.zeros(count, np.complex128), np.empty(count, np.complex128)
    for _ in range(2):
        for n in range(count):
            m = min(n + 1, count - 1)
            terms[n] = _turn(changes[m - 1], changes[m]) * (kept[m - 1].real * kept[m].real)
        turns, wave = _sums(terms, _FOR_TURN), 1 + 0j
        for n in range(count):
            turns[n] = turns[n] * (1 / np.sqrt(power(turns[n]))) if power(turns[n]) > 1e-9 else 1
            waves[n], terms[n] = wave, changes[n] * wave.conjugate() * kept[n].real
            wave *= turns[n]
        phasors, weights = _sums(terms, _FOR_PHASOR), _sums(kept, _FOR_PHASOR)
        for n in range(count):
            waves[n] *= phasors[n] * (1 / max(weights[n].real, 1.0))
            kept[n] = power(changes[n] - waves[n]) < _OUTLIER**2 * power(waves[n])
    # A code that is off its frequency turns too, but only for half of the time.
    present = _sums(kept, _FOR_PRESENCE)
    for n in range(len(clean)):
        m = min(n, count - 1)
        step, seen = turns[m] - 1, min(m, _FOR_PRESENCE) + min(count - m, _FOR_PRESENCE + 1)
        gain = min(2 * (np.sqrt(power(step)) / nearest - 1), 1.0)
        gain = min(gain, 10 * (present[m].real / seen - tuned.least_tone_presence))
        if gain > 0:
            tone = waves[m] * step.conjugate() * (gain / power(step)) * (turns[m] if n > m else 1)
            clean[n] -= tone
            raw[n] -= tone


@compiled_part
def _turn(one: complex, other: complex) -> complex:
    """Of size 1 if the two are of one size, and else less."""
    return other * one.conjugate() * (2 / (power(one) + power(other) + 1e-60))


@compiled_part
def _has_tone(envelope: NDArray[np.complex64], nearest: float) -> bool:
    """A quick look, as there seldom is one."""
    found = 0
    for first in range(0, len(envelope) - _BLOCK + 1, _BLOCK):
        total, looks = 0j, 0
        for n in range(first, first + _BLOCK - 2, 2):
            a, b, c = np.complex128(envelope[n]), envelope[n + 1], np.complex128(envelope[n + 2])
            total, looks = total + _turn(b - a, c - b), looks + 1
        is_beside = total.real < 0 or abs(total.imag) > nearest * total.real
        found += is_beside and power(total) > (_COHERENT * looks) ** 2
    return found >= _FEWEST_BLOCKS


@compiled_part
def _keep_usual_sizes(changes: Phasors, kept: Phasors) -> None:
    scratch = np.empty(_BLOCK)
    for first in range(0, len(changes), _BLOCK):
        first = min(first, len(changes) - _BLOCK)
        for k in range(_BLOCK):
            scratch[k] = power(changes[first + k])
        usual = ranked(scratch, _BLOCK, _BLOCK // 2)
        for n in range(first, first + _BLOCK):
            kept[n] = 0.3 * usual < power(changes[n]) < 2.2 * usual


@compiled_part
def _sums(values: Phasors, reach: int) -> Phasors:
    """Of each value and those within reach of it."""
    out, total = np.empty(len(values), np.complex128), 0j
    for n in range(-reach, len(values)):
        if n + reach < len(values):
            total += values[n + reach]
        if n > reach:
            total -= values[n - reach - 1]
        if n >= 0:
            out[n] = total
    return out
