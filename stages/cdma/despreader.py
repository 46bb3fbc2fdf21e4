"""The despreader: which command a frame's length of signal holds, and where its frame begins.

    ρ²(c, τ) = |Σ (a∗z)[k] · conj (a∗s_c)[k − τ]|² / (Σ |a∗z|² · Σ |a∗s_c|²)

A command repeats, so any 64 chips are a rotation of its frame s_c. The largest ρ² over every
command c and rotation τ, in quarters of a chip, gives command, chip sync and frame sync at once,
and the magnitude leaves out the carrier's phase. The turn of phase from one window to the next
gives the carrier's offset, up to half the frame rate: 1.875 Hz.

Honcharov and Rybalka multiply by the Walsh code and integrate, which is the sum above with a = 1.
That cannot tell a weak command from a tone, because a quarter of every frame's power lies in one
line. So a is the whitener.
"""

import cmath
import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from cabsig.configs.cdma import FRAME_CHIPS, CdmaConfig
from cabsig.configs.compiled import compiled_unordered
from cabsig.stages.cdma.demodulator import STEPS_PER_CHIP, Baseband
from cabsig.stages.cdma.whitener import Values, fit_whitener, whiten

FRAME_STEPS = FRAME_CHIPS * STEPS_PER_CHIP
# The band holds six harmonics of the mains.
_WHITENER_ORDER = 6
# Noise alone stays below this, in match and in repetition.
_LEAST_MATCH = 0.3
# A command must explain this much of what repeats, or what repeats is something else.
_LEAST_EXPLAINED = 0.6
# A smaller error in the turn of a frame costs under 3 % of the match.
_TOLERATED_RAD = 0.6
# ρ² is trusted no nearer to 1 than this.
_MISFIT = 0.02


class Frame(NamedTuple):
    """The best reading of a window, however poor. Silence and lost samples give command 0."""

    command: int = 0
    # Steps from the window's start to the middle of a frame's first chip.
    sync: int = 0
    # ρ², from 0 to 1.
    match: float = 0.0
    # The log of how much likelier this command is than the next best, in Gaussian noise.
    margin: float = 0.0
    # The largest amplitude of a command that the window has the power for.
    ceiling: float = 0.0
    # The share of the whitened window that repeats the one before.
    repetition: float = 0.0

    @property
    def level(self) -> float:
        """The command's amplitude."""
        return self.ceiling * math.sqrt(self.match)

    @property
    def readable(self) -> bool:
        """Whether the command is really there."""
        return self.match >= max(_LEAST_MATCH, _LEAST_EXPLAINED * self.repetition)


class Despreader:
    """Window i covers steps i·FRAME_STEPS onwards. Without `whitening`, a = 1."""

    def __init__(self, config: CdmaConfig, whitening: bool = True) -> None:
        self._signs = np.array(config.frames(), np.float32)
        self._order = _WHITENER_ORDER if whitening else 0
        lagged = [np.roll(self._signs, lag, axis=1) for lag in range(self._order + 1)]
        self._autocorrelation = np.einsum("ck,lck->cl", self._signs, lagged, dtype=np.float64)
        self._history = FRAME_STEPS + self._order * STEPS_PER_CHIP
        self._held = np.zeros(self._history, np.complex64)
        # How far the carrier's phase turns in a frame.
        self._turn_rad = 0.0

    def process(self, baseband: Baseband) -> list[Frame]:
        held = np.concatenate((self._held, baseband))
        length = self._history + FRAME_STEPS
        firsts = range(0, len(held) - length + 1, FRAME_STEPS)
        self._held = held[len(firsts) * FRAME_STEPS :].copy()
        return [self._read(held[first : first + length]) for first in firsts]

    def _read(self, two_windows: Baseband) -> Frame:
        taps = fit_whitener(two_windows[FRAME_STEPS:], self._order)
        both = whiten(two_windows, taps)
        before, now = both[:FRAME_STEPS], both[FRAME_STEPS:]
        repeated = _coherence(before, now)

        def search(turn_rad: float) -> Frame:
            found = _search(now, taps, turn_rad, self._signs, self._autocorrelation)
            return Frame(*found, abs(repeated))

        frame, turn_rad = search(self._turn_rad), cmath.phase(repeated)
        if abs(repeated) > _LEAST_MATCH and abs(turn_rad - self._turn_rad) > _TOLERATED_RAD:
            retuned = search(turn_rad)
            if retuned.readable and retuned.match > frame.match:
                frame, self._turn_rad = retuned, turn_rad
        return frame


@compiled_unordered
def _coherence(before: Values, now: Values) -> complex:
    product, energy_before, energy_now = 0j, 0.0, 0.0
    for m in range(len(now)):
        product += now[m] * np.conj(before[m])
        energy_before += before[m].real ** 2 + before[m].imag ** 2
        energy_now += now[m].real ** 2 + now[m].imag ** 2
    scale = math.sqrt(energy_before * energy_now)
    return product / scale if 0 < scale < math.inf else 0j


@compiled_unordered
def _search(
    whitened: Values,
    taps: Values,
    turn_rad: float,
    signs: NDArray[np.float32],
    autocorrelation: NDArray[np.float64],
) -> tuple[int, int, float, float, float]:
    steps, energies = np.empty_like(whitened), np.zeros(STEPS_PER_CHIP)
    back, rotation = cmath.exp(-1j * turn_rad / FRAME_STEPS), 1 + 0j
    for m, value in enumerate(whitened):
        steps[m] = value * rotation
        rotation *= back
        energies[m % STEPS_PER_CHIP] += value.real**2 + value.imag**2
    if not (energies.min() > 0 and energies.sum() < math.inf):
        return 0, 0, 0.0, 0.0, 0.0
    taps = taps * np.exp(-1j * turn_rad / FRAME_CHIPS * np.arange(len(taps)))
    ring = _whiten_backwards(steps, taps, 1 / np.sqrt(energies))

    matches, frame_energies = np.zeros(len(signs)), np.zeros(len(signs))
    syncs = np.zeros(len(signs), np.int64)
    for command in range(len(signs)):
        for i, one in enumerate(taps):
            for j, other in enumerate(taps):
                weight = (one * np.conj(other)).real
                frame_energies[command] += weight * autocorrelation[command, abs(i - j)]
        powers = _correlation_powers(ring, signs[command])
        # Floats that are not negative sort as their bits do, and integers are searched faster.
        syncs[command] = powers.view(np.int32).argmax()
        matches[command] = powers[syncs[command]] / frame_energies[command]
    best = int(matches.argmax())
    match, matches[best] = matches[best], 0
    margin = FRAME_CHIPS * math.log((1 + _MISFIT - matches.max()) / (1 + _MISFIT - match))
    ceiling = math.sqrt(energies[syncs[best] % STEPS_PER_CHIP] / frame_energies[best])
    return best + 1, syncs[best], match, margin, ceiling


@compiled_unordered
def _whiten_backwards(
    steps: Values, taps: Values, scales: NDArray[np.float64]
) -> NDArray[np.float32]:
    """Moves a from the frames to the signal, where it is applied once for all of them.

    Returns the real and the imaginary row, each twice around the ring.
    """
    ring = np.empty((2, 2 * FRAME_STEPS), np.float32)
    for m in range(FRAME_STEPS):
        total = 0j
        for lag in range(len(taps)):
            total += np.conj(taps[lag]) * steps[(m + lag * STEPS_PER_CHIP) % FRAME_STEPS]
        ring[0, m] = ring[0, m + FRAME_STEPS] = total.real * scales[m % STEPS_PER_CHIP]
        ring[1, m] = ring[1, m + FRAME_STEPS] = total.imag * scales[m % STEPS_PER_CHIP]
    return ring


@compiled_unordered
def _correlation_powers(
    ring: NDArray[np.float32], signs: NDArray[np.float32]
) -> NDArray[np.float32]:
    """|Σ z[τ + k] · s[k]|² for every rotation τ."""
    powers = np.zeros(FRAME_STEPS, np.float32)
    for row in range(2):
        sums = np.zeros(FRAME_STEPS, np.float32)
        for first in range(0, FRAME_CHIPS, 8):  # Eight chips a pass save most of the stores.
            part = ring[row, first * STEPS_PER_CHIP :]
            for m in range(FRAME_STEPS):
                total = sums[m]
                for chip in range(8):
                    total += signs[np.uint64(first + chip)] * part[m + chip * STEPS_PER_CHIP]
                sums[m] = total
        powers += sums * sums
    return powers
