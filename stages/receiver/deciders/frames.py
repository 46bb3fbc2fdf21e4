"""A window of samples as frames: the carrier's complex amplitude z, and how far to trust it.

    x ≈ Re(z · exp(jω₀t)) + DC + mains        by least squares over 40 ms, every 20 ms
    w = min(1, 2 · usual(r) / r)²             r is the power that this fit leaves

An impulse is wide in band, so it leaves much, and its frames count for little. A slow blip leaves
less, but stands out from the frames around it, which adds to r. All of this is ours.
"""

import numpy as np
from numpy.typing import NDArray

from cabsig.configs.compiled import compiled, compiled_unordered
from cabsig.stages.stage import Context, Samples

FRAME_STEP_S = 0.02
_MAINS_HZ = (50, 100, 150, 200, 250)
# A frame is too short to tell a harmonic this near from the carrier.
_NEAR_HZ = 12
# Less than this is no disturbance. The weakest code's power is 0.5.
_HARMLESS_POWER = 0.02
# A clipped or mistuned pulse leaves up to this share of |z|², and does so for its whole length.
_DISTORTION, _PULSE_FRAMES = 0.15, 7
_BLIP_SHARE = 0.3

# Both have the shape (window, frame).
Phasors = NDArray[np.complex64]
Weights = NDArray[np.float32]


class Framer:
    """Windows of `frames` frames, which take `length` samples. It keeps no state."""

    def __init__(self, context: Context, window_s: float) -> None:
        self.step = context.samples(FRAME_STEP_S)
        self.frames = round(window_s / FRAME_STEP_S) - 1
        self.length = (self.frames + 1) * self.step
        carrier_hz = context.carrier_hz
        tones_hz = [carrier_hz, *(hz for hz in _MAINS_HZ if abs(hz - carrier_hz) > _NEAR_HZ)]
        angles = 2 * np.pi / context.rate_hz * np.outer(tones_hz, np.arange(2 * self.step))
        waves = [wave for angle in angles for wave in (np.cos(angle), -np.sin(angle))]
        # At half the rate, the sine is all zeros.
        model = np.column_stack([*(w for w in waves if w @ w > 1e-6), np.ones(2 * self.step)])
        # The first two rows give z; the others are an orthonormal basis of all that is fitted.
        self._rows = np.vstack((np.linalg.pinv(model)[:2], np.linalg.qr(model)[0].T)).copy()
        self._turns = np.exp(-2j * np.pi * carrier_hz * FRAME_STEP_S * np.arange(self.frames))

    def cut(self, samples: Samples, hop_frames: int = 1) -> tuple[Phasors, Weights]:
        """Every window that fits, from the first sample on."""
        count = (len(samples) - self.length) // (hop_frames * self.step) + 1
        phasors = np.empty((count, self.frames), np.complex64)
        weights = np.empty((count, self.frames), np.float32)
        fits = np.empty((len(samples) // self.step - 1, 4))
        _fit_frames(samples.astype(np.float64), self._rows, fits)
        _find_blips(fits, self._turns)
        _weigh(fits, hop_frames, self._turns, phasors, weights)
        return phasors, weights


@compiled_unordered
def _fit_frames(
    samples: NDArray[np.float64], rows: NDArray[np.float64], fits: NDArray[np.float64]
) -> None:
    """Each row of `fits` begins with Re z, Im z and r."""
    length = rows.shape[1]
    for n in range(len(fits)):
        frame = samples[n * (length // 2) :]
        left = 0.0
        for i in range(length):
            left += frame[i] * frame[i]
        for k in range(len(rows)):
            total = 0.0
            for i in range(length):
                total += rows[k, i] * frame[i]
            if k < 2:
                fits[n, k] = total
            else:
                left -= total * total
        fits[n, 2] = max(left, 0.0) / length


@compiled
def _find_blips(fits: NDArray[np.float64], turns: NDArray[np.complex128]) -> None:
    """The last column becomes |z − the median around it|², where z is the larger of the two."""
    half = _PULSE_FRAMES // 2
    near = np.empty((2, _PULSE_FRAMES))
    for n in range(half, len(fits) - half):
        for k in range(_PULSE_FRAMES):
            value = complex(fits[n - half + k, 0], fits[n - half + k, 1]) * turns[k]
            near[0, k], near[1, k] = value.real, value.imag
        distance = excess = 0.0
        for part in range(2):
            own = near[part, half]
            for done in range(half + 1):  # Sorts as far as the middle.
                for k in range(done + 1, _PULSE_FRAMES):
                    one, other = near[part, done], near[part, k]
                    near[part, done], near[part, k] = min(one, other), max(one, other)
            distance += (own - near[part, half]) ** 2
            excess += own**2 - near[part, half] ** 2
        fits[n, 3] = distance if excess > 0 else 0.0


@compiled
def _weigh(
    fits: NDArray[np.float64],
    hop_frames: int,
    turns: NDArray[np.complex128],
    phasors: Phasors,
    weights: Weights,
) -> None:
    frames, half = len(turns), _PULSE_FRAMES // 2
    left = np.empty(frames)
    for window in range(len(phasors)):
        own = fits[window * hop_frames :]
        for n in range(frames):
            left[n] = 0.0
        for first in range(frames - _PULSE_FRAMES + 1):  # What lasts as long as a pulse.
            least = own[first, 2]
            for n in range(first + 1, first + _PULSE_FRAMES):
                least = min(least, own[n, 2])
            for n in range(first, first + _PULSE_FRAMES):
                left[n] = max(left[n], least)
        inverses = 0.0
        for n in range(frames):
            phasors[window, n] = complex(own[n, 0], own[n, 1]) * turns[n]
            distortion = min(2 * left[n], _DISTORTION * (own[n, 0] ** 2 + own[n, 1] ** 2))
            blip = own[n, 3] if half <= n < frames - half else 0.0
            left[n] = max(own[n, 2] + _BLIP_SHARE * blip - distortion, 0.0) + _HARMLESS_POWER
            inverses += 1 / left[n]
        usual = frames / inverses  # The harmonic mean, which impulses hardly raise.
        for n in range(frames):
            weights[window, n] = max(min(1.0, 2 * usual / left[n]) ** 2, 1e-12)
