"""Waves, and their sum as an endless stream.

The model runs at one rate, in slabs of one size. What a reader asks for is cut from those, so
no chunk size can change a sample.
"""

import itertools
import math
from collections.abc import Callable, Iterable, Iterator
from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from cabsig.configs.simulation.interference import HIGHEST_TONE_HZ

MODEL_RATE_HZ = 2000
SLAB_FRAMES = 1 << 14
_TAILS_HEARD = 9

Times: TypeAlias = NDArray[np.float64]
Samples: TypeAlias = NDArray[np.floating]


class Wave(NamedTuple):
    """`shape` gets consecutive runs of the times from `start_s` to `end_s`, counted from 0."""

    start_s: float
    end_s: float
    shape: Callable[[Times], Samples]


def mix(waves: Iterable[Wave]) -> Iterator[Samples]:
    """The sum of waves that come in the order of their starts."""
    coming = iter(waves)
    upcoming = next(coming, None)
    sounding: list[Wave] = []
    for first in itertools.count(0, SLAB_FRAMES):
        time_s = np.arange(first, first + SLAB_FRAMES, dtype=np.float64) / MODEL_RATE_HZ
        end_s = (first + SLAB_FRAMES) / MODEL_RATE_HZ
        while upcoming and upcoming.start_s < end_s:
            sounding.append(upcoming)
            upcoming = next(coming, None)
        slab = np.zeros(SLAB_FRAMES)
        for wave in sounding:
            low = max(math.ceil(wave.start_s * MODEL_RATE_HZ) - first, 0)
            high = math.ceil(min(wave.end_s, end_s + 1) * MODEL_RATE_HZ) - first
            if low < min(high, SLAB_FRAMES):
                slab[low:high] += wave.shape(time_s[low:high] - wave.start_s)
        sounding = [wave for wave in sounding if wave.end_s > end_s]
        yield slab


def cosine(turns: Times) -> Samples:
    """cos(2π·turns). Whole turns go in double precision, so days of them cost no accuracy."""
    angle = 2 * np.pi * (turns - np.rint(turns))
    return np.asarray(np.cos(angle, dtype=np.float32))


def modulated(
    start_s: float, profile_s: Times, phasor: NDArray[np.complex128], frequency_hz: float
) -> Wave:
    """A carrier whose complex amplitude passes through `phasor`, `profile_s` after the start."""
    amplitude, turns = np.abs(phasor), np.unwrap(np.angle(phasor)) / (2 * np.pi)

    def shape(time_s: Times) -> Samples:
        phase = frequency_hz * time_s + np.interp(time_s, profile_s, turns)
        return np.interp(time_s, profile_s, amplitude) * cosine(phase)

    return Wave(start_s, start_s + profile_s[-1], shape)


def plateau(start_s: float, end_s: float, ramp_s: float, height: float = 1.0) -> Wave:
    """A trapezium that passes half its height at the two times."""
    length_s = end_s - start_s + ramp_s

    def shape(time_s: Times) -> Samples:
        return np.minimum(np.minimum(time_s, length_s - time_s), ramp_s) * (height / ramp_s)

    return Wave(start_s - ramp_s / 2, end_s + ramp_s / 2, shape)


def tailed(start_s: float, end_s: float, tail_s: float) -> Wave:
    """A pulse through a first-order lag, sent early so that it has half its height at the times."""
    length_s, lead_s = end_s - start_s, tail_s * math.log(2)

    def shape(time_s: Times) -> Samples:
        return np.exp(-np.maximum(time_s - length_s, 0) / tail_s) - np.exp(-time_s / tail_s)

    return Wave(start_s - lead_s, end_s + _TAILS_HEARD * tail_s, shape)


def resampled(stream: Iterator[Samples], from_hz: float, to_hz: float) -> Iterator[Samples]:
    """An endless stream at another rate, with no delay."""
    if from_hz == to_hz:
        return stream
    from cabsig.ingest.resample import Resampler  # Brings numba, which is slow to import.

    resampler = Resampler(from_hz, to_hz, band_hz=HIGHEST_TONE_HZ)
    return (resampler.process(piece.astype(np.float32)) for piece in stream)


class Tap:
    """Cuts an endless stream into pieces of any length."""

    def __init__(self, stream: Iterator[Samples]) -> None:
        self._stream = stream
        self._held: Samples = np.empty(0)

    def take(self, frames: int) -> NDArray[np.float32]:
        """The next samples."""
        taken = np.empty(frames, np.float32)
        filled = 0
        while filled < frames:
            if not len(self._held):
                self._held = next(self._stream)
            piece, self._held = self._held[: frames - filled], self._held[frames - filled :]
            taken[filled : filled + len(piece)] = piece
            filled += len(piece)
        return taken
