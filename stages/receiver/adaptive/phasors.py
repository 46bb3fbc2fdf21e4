"""Measures the carrier once a mains period, and how far each measurement can be trusted.

    z = the least-squares phasor of the frame,     R = the mean square that the fit leaves over
    var z = σ² + roughness · |z|² + B,     B[k] = max(gain · (R − 2 median R), ringing · B[k − 1])

Ours. A carrier leaves nothing over and an impulse leaves much, so B marks the frames that an
impulse spoilt, whatever the level of the code. σ² is the noise near the carrier, taken from the
second differences of z, which neither a code nor a slow hum reaches.
"""

from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from cabsig.configs.compiled import compiled
from cabsig.stages.dsp.oscillator import Oscillator
from cabsig.stages.receiver.adaptive.mains_canceller import MAINS_PERIOD_S
from cabsig.stages.stage import Context, Samples

_FRAME = np.dtype([("phasor", "c16"), ("noise", "f8"), ("floor", "f8"), ("burst", "f8")])
_STATE = np.dtype(
    [("last", "c16"), ("before", "c16")]
    + [(name, "f8") for name in ("noise", "burst", "median", "calm", "count")]
)
_LEAST_NOISE, _ROUGHNESS = 0.004, 1e-3
_BURST_GAIN, _RINGING = 1.8, 0.1
# The share by which the median of R, and σ², move in a frame.
_MEDIAN_STEP, _NOISE_STEP = 0.03, 0.02
# White noise leaves over twice σ². With far more, it may have just begun, and σ² hurries after it.
_SUDDEN, _SUDDEN_HASTE = 5.0, 5.0
# A second difference counts for no more than this many times σ².
_NOISE_CLIP = 4.0
# A frame of more power than this says nothing, and would overflow the tracker's odds.
_MOST_POWER = 1e12
# Added to every phasor, so that no estimate decays into slow subnormal numbers in silence.
_TRACE = 1e-9 + 1e-9j


class PhasorMeter:
    """Gives a record for each whole frame of `length` samples. Its `floor` is var z without B."""

    def __init__(self, context: Context) -> None:
        self.length = context.samples(MAINS_PERIOD_S)
        self._basis, self._fit = _basis_and_fit(context, self.length)
        self._oscillator = Oscillator(context.carrier_hz, context.rate_hz / self.length)
        self._held = np.empty(0, np.float32)
        self._state = np.zeros(1, _STATE)

    def process(self, samples: Samples) -> NDArray[np.void]:
        joined = np.concatenate((self._held, samples))
        frames = np.empty(len(joined) // self.length, _FRAME)
        self._held = joined[len(frames) * self.length :].copy()
        cosine, sine = self._oscillator.advance(len(frames))
        _measure(joined, self._basis, self._fit, cosine, sine, self._state, frames)
        return frames


@lru_cache
def _basis_and_fit(context: Context, length: int) -> tuple[NDArray[np.float64], ...]:
    phase_rad = 2 * np.pi * context.carrier_hz / context.rate_hz * np.arange(length)
    basis = np.array([np.cos(phase_rad), -np.sin(phase_rad)])
    return basis, np.ascontiguousarray(np.linalg.pinv(basis).T)


@compiled
def _measure(
    samples: Samples,
    basis: NDArray[np.float64],
    fit: NDArray[np.float64],
    cosine: Samples,
    sine: Samples,
    states: NDArray[np.void],
    frames: NDArray[np.void],
) -> None:
    state, length = states[0], basis.shape[1]
    for k in range(len(frames)):
        values = samples[k * length : (k + 1) * length]
        real = imag = left_over = 0.0
        for n in range(length):
            real += fit[0, n] * values[n]
            imag += fit[1, n] * values[n]
        for n in range(length):
            left_over += (values[n] - real * basis[0, n] - imag * basis[1, n]) ** 2
        left_over /= length
        if not real * real + imag * imag + left_over < _MOST_POWER:
            real, imag, left_over = 0.0, 0.0, _MOST_POWER
        phasor = complex(real, imag) * complex(cosine[k], -sine[k]) + _TRACE

        # Both estimates learn fast at first.
        state["count"] += 1
        haste = 1 + 200 / (10 + state["count"]) if state["count"] < 100 else 1.0
        step = 1 + _MEDIAN_STEP * haste
        median = state["median"] * step if left_over > state["median"] else state["median"] / step
        state["median"] = max(median, _LEAST_NOISE)
        excess = _BURST_GAIN * (left_over - 2 * state["median"])
        state["burst"] = max(excess, _RINGING * state["burst"] if state["burst"] > 1e-9 else 0.0)

        state["calm"] = state["calm"] + 1 if excess <= state["noise"] else 0
        if state["calm"] >= 3:
            bend = phasor - 2 * state["last"] + state["before"]
            seen = min((bend.real**2 + bend.imag**2) / 6, _NOISE_CLIP * state["noise"])
            if state["median"] > _SUDDEN * state["noise"]:
                haste = max(haste, _SUDDEN_HASTE)
            state["noise"] += _NOISE_STEP * haste * (seen - state["noise"])
        state["noise"] = max(state["noise"], _LEAST_NOISE)
        state["before"], state["last"] = state["last"], phasor

        frame = frames[k]
        frame["phasor"], frame["noise"], frame["burst"] = phasor, state["noise"], state["burst"]
        frame["floor"] = state["noise"] + _ROUGHNESS * (real * real + imag * imag)
