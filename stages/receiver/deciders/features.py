"""A window as the network sees it, whatever the carrier, its phase and its offset.

    h = z − its weighted mean over ±0.2 s             what hum leaves of the keying
    g = h · exp(−j(Ωt + φ)) / rms(h)                  Ω and φ put most of g on the real axis

Each frame has five features: Re g, Im g, |z| against its mean, the weight w, and ln rms(h).
"""

import math

import numpy as np
from numpy.typing import NDArray

from cabsig.configs.compiled import compiled_unordered
from cabsig.configs.receivers.model import LAYER_SHAPES
from cabsig.stages.receiver.deciders.frames import FRAME_STEP_S, Phasors, Weights

# Shape (window, frame, feature).
Features = NDArray[np.float32]
_TAPER = np.hanning(23)[1:-1]
_OFFSETS_HZ = np.arange(-32, 32) / 16
# Keeps silence from being scaled up to look like a signal.
_LEAST_RMS = 0.01


class FeatureMaker:
    """For windows of that many frames."""

    def __init__(self, frames: int) -> None:
        angles = 2 * np.pi * np.outer(_OFFSETS_HZ, np.arange(frames) * FRAME_STEP_S)
        self._turns = np.exp(-1j * angles)
        self._doubled = np.array([np.cos(2 * angles), np.sin(2 * angles)])

    def make(self, phasors: Phasors, weights: Weights) -> tuple[Features, NDArray[np.float64]]:
        """Also gives each window's rms(h)."""
        features = np.empty((*phasors.shape, LAYER_SHAPES[0][1]), np.float32)
        rms = np.empty(len(phasors))
        for k in range(len(phasors)):
            rms[k] = _make(phasors[k], weights[k], _TAPER, self._turns, self._doubled, features[k])
        return features, rms


@compiled_unordered
def _make(
    phasors: Phasors,
    weights: Weights,
    taper: NDArray[np.float64],
    turns: NDArray[np.complex128],
    doubled: NDArray[np.float64],
    out: Features,
) -> float:
    frames, half = len(phasors), len(taper) // 2
    keyed, squares = np.empty(frames, np.complex128), np.empty((2, frames))
    trust = power = magnitude = 0.0
    for n in range(frames):
        mean, share = 0j, 0.0
        for k in range(max(0, n - half), min(frames, n + half + 1)):
            weight = taper[k - n + half] * weights[k]
            mean, share = mean + weight * phasors[k], share + weight
        value = keyed[n] = phasors[n] - mean * (1 / share)
        squares[0, n] = weights[n] * (value.real**2 - value.imag**2)
        squares[1, n] = weights[n] * 2 * value.real * value.imag
        out[n, 2] = math.sqrt(phasors[n].real ** 2 + phasors[n].imag ** 2)
        trust += weights[n]
        power += weights[n] * (value.real**2 + value.imag**2)
        magnitude += weights[n] * out[n, 2]
    # Squaring takes the keying's sign out, and leaves a tone at 2Ω.
    best, peak = 0, 0j
    for m in range(len(turns)):
        real = imag = 0.0
        for n in range(frames):
            real += squares[0, n] * doubled[0, m, n] + squares[1, n] * doubled[1, m, n]
            imag += squares[1, n] * doubled[0, m, n] - squares[0, n] * doubled[1, m, n]
        if real**2 + imag**2 > peak.real**2 + peak.imag**2:
            best, peak = m, complex(real, imag)
    rms, phase = math.sqrt(power / trust), math.atan2(peak.imag, peak.real) / 2
    gain = 1 / (2 * (rms + _LEAST_RMS))
    turn, level = complex(math.cos(phase), -math.sin(phase)) * gain, math.log(rms + _LEAST_RMS) / 2
    agreement = 0.0
    for n in range(frames):
        value = keyed[n] * turns[best, n] * turn
        out[n, 0], out[n, 1] = value.real, value.imag
        out[n, 2] = (out[n, 2] - magnitude / trust) * gain / 2
        for k in range(3):
            softened = out[n, k] * math.sqrt(weights[n])
            out[n, k] = 2 * softened / math.sqrt(1 + softened**2)
        out[n, 3], out[n, 4] = weights[n] - 1, min(level, 1.0)
        agreement += out[n, 0] * out[n, 2]
    for n in range(frames):  # A pulse should point up, as it does in |z|.
        out[n, 0] = out[n, 0] if agreement >= 0 else -out[n, 0]
    return rms
