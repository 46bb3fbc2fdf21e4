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

from cabsig.configs.compiled import compiled_unordered
from cabsig.configs.systems.cdma import FRAME_CHIPS, CdmaConfig
from cabsig.stages.systems.cdma.demodulator import STEPS_PER_CHIP, Baseband
from cabsig.stages.systems.cdma.whitener import Values, fit_whitener, whiten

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
        product += now[m] * before[m].conjugate()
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
    steps, energies = np.empty(FRAME_STEPS, np.complex128), np.zeros(STEPS_PER_CHIP)
    back, rotation = _phasor(-turn_rad / FRAME_STEPS), 1 + 0j
    for m in range(FRAME_STEPS):
        steps[m] = whitened[m] * rotation
        rotation *= back
        energies[m % STEPS_PER_CHIP] += whitened[m].real ** 2 + whitened[m].imag ** 2
    for step in range(STEPS_PER_CHIP):
        if not 0 < energies[step] < math.inf:
            return 0, 0, 0.0, 0.0, 0.0
    turned = np.empty(len(taps), np.complex128)
    for lag in range(len(taps)):
        turned[lag] = taps[lag] * _phasor(-turn_rad / FRAME_CHIPS * lag)
    ring = _whiten_backwards(steps, turned, energies)

    best, sync, match, rival, ceiling = 0, 0, 0.0, 0.0, 0.0
    for command in range(len(signs)):
        frame_energy = 0.0
        for i in range(len(taps)):
            for j in range(len(taps)):
                weight = (turned[i] * turned[j].conjugate()).real
                frame_energy += weight * autocorrelation[command, abs(i - j)]
        rotated, power = _best_rotation(ring, signs[command])
        if power / frame_energy > match:
            best, sync, match, rival = command + 1, rotated, power / frame_energy, match
            ceiling = math.sqrt(energies[sync % STEPS_PER_CHIP] / frame_energy)
        elif power / frame_energy > rival:
            rival = power / frame_energy
    margin = FRAME_CHIPS * math.log((1 + _MISFIT - rival) / (1 + _MISFIT - match))
    return best, sync, match, margin, ceiling


@compiled_unordered
def _phasor(angle_rad: float) -> complex:
    return complex(math.cos(angle_rad), math.sin(angle_rad))


@compiled_unordered
def _whiten_backwards(
    steps: Values, taps: Values, energies: NDArray[np.float64]
) -> NDArray[np.float32]:
    """Moves a from the frames to the signal, where it is applied once for all of them.

    Returns the real and the imaginary row, each twice around the ring.
    """
    ring = np.empty((2, 2 * FRAME_STEPS), np.float32)
    for m in range(FRAME_STEPS):
        total = 0j
        for lag in range(len(taps)):
            total += taps[lag].conjugate() * steps[(m + lag * STEPS_PER_CHIP) % FRAME_STEPS]
        scale = 1 / math.sqrt(energies[m % STEPS_PER_CHIP])
        ring[0, m] = ring[0, m + FRAME_STEPS] = total.real * scale
        ring[1, m] = ring[1, m + FRAME_STEPS] = total.imag * scale
    return ring


@compiled_unordered
def _best_rotation(ring: NDArray[np.float32], signs: NDArray[np.float32]) -> tuple[int, float]:
    """The τ at which |Σ z[τ + k] · s[k]|² is largest, and that value."""
    sums = np.zeros((2, FRAME_STEPS), np.float32)
    for row in range(2):
        for first in range(0, FRAME_CHIPS, 8):  # Eight chips a pass save most of the stores.
            part = ring[row, first * STEPS_PER_CHIP :]
            for m in range(FRAME_STEPS):
                total = sums[row, m]
                for chip in range(8):
                    total += signs[np.uint64(first + chip)] * part[m + chip * STEPS_PER_CHIP]
                sums[row, m] = total
    best, most = 0, 0.0
    for m in range(FRAME_STEPS):
        power = sums[0, m] * sums[0, m] + sums[1, m] * sums[1, m]
        if power > most:
            best, most = m, power
    return best, most
