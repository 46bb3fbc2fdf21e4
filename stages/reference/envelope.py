"""Complex envelope of each carrier, with impulses taken out first.

    m(t) = median of x(t + k·T), k = −2 … 2           T = 40 ms
    x̃(t) = m(t) where |x − m| is unusually large, else x(t)
    z(t) = 2 · mean of x̃ · e^(−jωt) over T

T holds whole periods of every carrier and of the mains, so the median leaves them and their
keying edges as they are, at any level, and drops whatever lasts less than 2T. It stands in only
for impulses, because in plain noise it would blur the edges of a weak code.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from cabsig.configs.alsn import WORKING_RATE_HZ
from cabsig.configs.compiled import compiled
from cabsig.stages.oscillator import Oscillator
from cabsig.stages.stage import Samples

FRAME_RATE_HZ = 50
SAMPLES_PER_FRAME = WORKING_RATE_HZ // FRAME_RATE_HZ
# The samples that the frames need beyond their own, on each side.
CONTEXT_SAMPLES = 7 * SAMPLES_PER_FRAME
# An impulse departs from the median this many times further than is usual.
_UNUSUAL = 2.0
_DIP = 0.7
# Keying this far below the rest of the signal is its leakage.
_LEAKAGE = 0.005

Envelope = NDArray[np.complex64]
# Positions and lengths in frames, with fractions.
Frames = NDArray[np.float64]


def frames(duration_s: float) -> int:
    """The nearest whole number of frames."""
    return round(duration_s * FRAME_RATE_HZ)


@dataclass(frozen=True)
class Envelopes:
    """A row for each carrier. Frame n is centred on the time n / FRAME_RATE_HZ."""

    clean: Envelope
    # Without the median, which would also drop a pulse that a joint has cut very short.
    raw: Envelope
    # For each frame, the amplitude below which nothing is taken for a code.
    leakage: Samples


class EnvelopeDetector:
    """Takes consecutive blocks of whole frames, each with `CONTEXT_SAMPLES` on both sides."""

    def __init__(self, carriers_hz: Sequence[float]) -> None:
        self._carriers_hz = np.array(carriers_hz, np.float64)
        self._oscillators = [Oscillator(hz, WORKING_RATE_HZ) for hz in carriers_hz]
        turns_per_sample = self._carriers_hz / WORKING_RATE_HZ
        smoothing_gain = 1 + 2 * np.cos(2 * np.pi * turns_per_sample)
        self._gains = (1 / SAMPLES_PER_FRAME / smoothing_gain).astype(np.float32)
        # A carrier that is no multiple of 25 Hz needs another T for the median.
        lags = np.array([20, 21, 19, 22, 18, 23, 17, 24, 16, 25, 26, 27, 28, 29])
        slips = np.abs(np.sin(np.pi * np.outer(lags, turns_per_sample))).max(axis=1)
        self._lag = int(lags[np.argmin(slips.round(6))])

    def process(self, block: Samples) -> Envelopes:
        count = len(block) - 2 * CONTEXT_SAMPLES
        waves = np.array([o.advance(count, SAMPLES_PER_FRAME) for o in self._oscillators])
        # Three samples add up to nothing at 167 Hz, which keeps ALS-EN out of the median.
        smoothed = block[:-2] + block[1:-1] + block[2:]
        first = CONTEXT_SAMPLES - SAMPLES_PER_FRAME - 1
        span = count + SAMPLES_PER_FRAME
        raw = smoothed[first : first + span]
        median = _comb_median(smoothed[first - 2 * self._lag :], self._lag, span)
        # Keying repeats on at least one side, however short the pulse or the gap.
        sides = smoothed[first - self._lag :], smoothed[first + self._lag :]
        departures = np.minimum.reduce([_departures(raw, other) for other in (median, *sides)])
        usual = np.partition(departures, len(departures) // 2)[len(departures) // 2]
        clean = np.where(np.repeat(departures > _UNUSUAL * usual, SAMPLES_PER_FRAME), median, raw)
        with_median, without = _mix(clean, waves, self._gains), _mix(raw, waves, self._gains)
        # The median also fills a gap shorter than 2T. Unlike an impulse, that is a dip.
        is_dip = np.abs(without) < _DIP * np.abs(with_median)
        return Envelopes(
            np.where(is_dip, without, with_median),
            without,
            np.full(count // SAMPLES_PER_FRAME, _LEAKAGE * block.std(), np.float32),
        )


@compiled
def _comb_median(samples: Samples, lag: int, count: int) -> Samples:
    out = np.empty(count, np.float32)
    a, b, c = samples, samples[lag:], samples[2 * lag :]
    d, e = samples[3 * lag :], samples[4 * lag :]
    for n in range(count):
        low = max(min(a[n], b[n]), min(d[n], e[n]))
        high = min(max(a[n], b[n]), max(d[n], e[n]))
        out[n] = max(min(low, high), min(max(low, high), c[n]))
    return out


@compiled
def _departures(samples: Samples, others: Samples) -> Samples:
    out = np.zeros(len(samples) // SAMPLES_PER_FRAME, np.float32)
    for half in range(len(out)):
        for k in range(SAMPLES_PER_FRAME):
            n = np.uint64(half * SAMPLES_PER_FRAME + k)
            out[half] += abs(samples[n] - others[n])
    return out


@compiled
def _mix(samples: Samples, waves: Samples, gains: Samples) -> Envelope:
    halves = len(samples) // SAMPLES_PER_FRAME
    out = np.empty((len(waves), halves - 1), np.complex64)
    for carrier in range(len(waves)):
        cosine, sine = waves[carrier, 0], waves[carrier, 1]
        before = np.complex64(0)
        for half in range(halves):
            real = imaginary = np.float32(0)
            for k in range(SAMPLES_PER_FRAME):
                n = np.uint64(half * SAMPLES_PER_FRAME + k)
                real += samples[n] * cosine[n]
                imaginary -= samples[n] * sine[n]
            now = np.complex64(complex(real, imaginary))
            if half:
                out[carrier, half - 1] = (before + now) * gains[carrier]
            before = now
    return out
