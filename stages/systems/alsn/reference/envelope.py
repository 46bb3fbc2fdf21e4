"""Complex envelope of each carrier, with impulses taken out first.

    m(t) = median of x(t + k·T), k = −2 … 2           T = 40 ms
    x̃(t) = m(t) where |x − m| is unusually large, else x(t)
    z(t) = 2 · mean of x̃ · e^(−jωt) over T

T holds whole periods of every carrier and of the mains, so the median leaves them and their
keying edges as they are, at any level, and drops whatever lasts less than 2T. It stands in only
for impulses, because in plain noise it would blur the edges of a weak code.
"""

from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from cabsig.configs.compiled import compiled, compiled_part
from cabsig.configs.systems.alsn import WORKING_RATE_HZ
from cabsig.stages.stage import Samples
from cabsig.stages.systems.alsn.reference.arithmetic import Values, power, ranked
from cabsig.stages.systems.alsn.reference.constants import FRAME_RATE_HZ, Constants, Packed
from cabsig.stages.systems.alsn.reference.tones import cancel_tone

SAMPLES_PER_FRAME = WORKING_RATE_HZ // FRAME_RATE_HZ
# The samples that the frames need beyond their own, on each side.
CONTEXT_SAMPLES = 7 * SAMPLES_PER_FRAME
# At 1 Hz off, a carrier changes by a quarter of itself in T.
_EVEN_TURN, _TURN_AT_EDGE = 0.6, 0.3
# Off its frequency, the median changes a pulse by less than this share of it.
_SHAVED = 0.45
# The sum of squares that a carrier of amplitude 1 gives over half of T, once smoothed.
_UNIT_SQUARES = SAMPLES_PER_FRAME / 2 * 2.6**2
# A sample beyond this is damage, and counts as lost. Its powers would overflow.
_WILD = 1e15

Envelope = NDArray[np.complex64]
Mask = NDArray[np.bool_]
# Positions and lengths in frames, with fractions.
Frames = NDArray[np.float64]


def frames(duration_s: float) -> int:
    """The nearest whole number of frames."""
    return round(duration_s * FRAME_RATE_HZ)


class Window(NamedTuple):
    """The latest frames. Frame n of a recording is centred on the time n / FRAME_RATE_HZ."""

    # A row for each carrier.
    clean: Envelope
    # Without the median, which would also drop a pulse that a joint has cut very short.
    raw: Envelope
    # The power, in any band, of what neither the T before nor the T after repeats, less the usual.
    bursts: Values
    # The amplitude below which nothing is taken for a code.
    leakage: Values
    lost: Mask


class EnvelopeDetector:
    """Slides its `window` on by `hop` frames at a time."""

    def __init__(self, carriers_hz: Sequence[float], length: int, hop: int, tuned: Packed) -> None:
        self._tuned = tuned
        blank = np.zeros((len(carriers_hz), length), np.complex64)
        self.window = Window(
            blank, blank.copy(), np.zeros(length), np.zeros(length), np.zeros(length, np.bool_)
        )
        turns = np.array(carriers_hz, np.float64) / WORKING_RATE_HZ
        self._waves = _waves(tuple(turns), (hop + 1) * SAMPLES_PER_FRAME)
        # Only the phase's course within a window counts, so rounding cannot add up to harm.
        self._turns_per_hop = turns * hop * SAMPLES_PER_FRAME % 1
        self._turns = np.zeros(len(turns))
        # A carrier that is no multiple of 25 Hz needs another T for the median.
        lags = np.array([20, 21, 19, 22, 18, 23, 17, 24, 16, 25, 26, 27, 28, 29])
        slips = np.abs(np.sin(np.pi * np.outer(lags, turns))).max(axis=1)
        self._lag = int(lags[np.argmin(slips.round(6))])

    def slide(self, block: Samples) -> None:
        """Takes the next hop with `CONTEXT_SAMPLES` on both sides. NaN marks lost samples."""
        _slide(block, self._waves, self._turns, self._lag, *self.window, self._tuned)
        self._turns = (self._turns + self._turns_per_hop) % 1


@compiled_part
def undo_shaving(code: Envelope, clean: Envelope, raw: Envelope, first: int, end: int) -> None:
    """`code` is `clean` less the hum. Off its frequency, the median turns a pulse's ends."""
    for n in range(first, end):
        change = raw[n] - clean[n]
        if power(change) < _SHAVED**2 * power(code[n]):
            code[n] += change


@lru_cache(maxsize=8)
def _waves(turns_per_sample: tuple[float, ...], length: int) -> Envelope:
    turns = np.array(turns_per_sample)
    smoothing_gain = 1 + 2 * np.cos(2 * np.pi * turns)
    waves = np.exp(-2j * np.pi * np.outer(turns, np.arange(length)))
    scaled: Envelope = (waves / (SAMPLES_PER_FRAME * smoothing_gain[:, None])).astype(np.complex64)
    return scaled


@compiled
def _slide(
    block: Samples,
    waves: Envelope,
    turns: Values,
    lag: int,
    cleans: Envelope,
    raws: Envelope,
    bursts: Values,
    leakage: Values,
    lost: Mask,
    constants: Packed,
) -> None:
    tuned = constants[0]
    span = waves.shape[1]
    hop = span // SAMPLES_PER_FRAME - 1
    kept = len(lost) - hop
    _shift(bursts, hop)
    _shift(leakage, hop)
    _shift(lost, hop)
    block, deviation = _without_lost(block, lost[kept:])
    for n in range(kept, len(leakage)):
        leakage[n] = tuned.leakage * deviation
    # Three samples add up to nothing at 167 Hz, which keeps ALS-EN out of the median.
    smoothed, second, third = np.empty(len(block) - 2, np.float32), block[1:], block[2:]
    for n in range(len(smoothed)):
        smoothed[n] = block[n] + second[n] + third[n]
    first = CONTEXT_SAMPLES - SAMPLES_PER_FRAME - 1
    median = _comb_median(smoothed[first - 2 * lag :], lag, span)
    # Keying repeats on at least one side, however short the pulse or the gap.
    is_impulse = _impulses(
        smoothed[first:],
        median,
        smoothed[first - lag :],
        smoothed[first + lag :],
        bursts[kept:],
        tuned,
    )
    for carrier in range(len(waves)):
        clean, raw = cleans[carrier], raws[carrier]
        _shift(clean, hop)
        _shift(raw, hop)
        angle = -2 * np.pi * turns[carrier]
        phase = complex(np.cos(angle), np.sin(angle))
        _mix(
            smoothed[first:],
            median,
            is_impulse,
            waves[carrier],
            phase,
            clean[kept:],
            raw[kept:],
            tuned,
        )
        cancel_tone(clean[kept:], raw[kept:], tuned)


@compiled_part
def _shift(values: NDArray[np.generic], by: int) -> None:
    for n in range(np.uint64(len(values) - by)):
        values[n] = values[n + np.uint64(by)]


@compiled_part
def _without_lost(block: Samples, lost: Mask) -> tuple[Samples, float]:
    """The block with zeros for lost samples, and its standard deviation."""
    lost[:] = False
    while True:
        total = squares = 0.0
        count = len(block) // 2
        for n in range(count):  # In pairs, which halves the chain of additions.
            a, b = np.float64(block[n]), np.float64(block[count + n])
            total, squares = total + (a + b), squares + (a * a + b * b)
        if squares < len(block) * _WILD**2:
            return block, np.sqrt(max(0.0, squares / len(block) - (total / len(block)) ** 2))
        block = block.copy()
        for n in range(len(block)):
            if not abs(block[n]) < _WILD / 2:
                block[n] = 0
                if CONTEXT_SAMPLES <= n < len(block) - CONTEXT_SAMPLES:
                    lost[(n - CONTEXT_SAMPLES) // SAMPLES_PER_FRAME] = True


@compiled_part
def _comb_median(samples: Samples, lag: int, count: int) -> Samples:
    out = np.empty(count, np.float32)
    a, b, c = samples, samples[lag:], samples[2 * lag :]
    d, e = samples[3 * lag :], samples[4 * lag :]
    for n in range(count):
        low = max(min(a[n], b[n]), min(d[n], e[n]))
        high = min(max(a[n], b[n]), max(d[n], e[n]))
        out[n] = max(min(low, high), min(max(low, high), c[n]))
    return out


@compiled_part
def _impulses(
    samples: Samples,
    median: Samples,
    before: Samples,
    after: Samples,
    bursts: Values,
    tuned: Constants,
) -> Mask:
    """For each half of T, whether it is unusually unlike all three. Fills in the bursts."""
    departures = np.empty(len(median) // SAMPLES_PER_FRAME)
    out = np.empty(len(departures), np.bool_)
    earlier = 0.0
    for half in range(len(departures)):
        a = b = c = d = squares_before = squares_after = np.float32(0)
        for k in range(SAMPLES_PER_FRAME):
            n = np.uint64(half * SAMPLES_PER_FRAME + k)
            a += abs(samples[n] - median[n])
            b += abs(samples[n] - before[n])
            c += abs(samples[n] - after[n])
            d += abs(samples[n] + samples[n] - before[n] - after[n])
            squares_before += (samples[n] - before[n]) * (samples[n] - before[n])
            squares_after += (samples[n] - after[n]) * (samples[n] - after[n])
        departures[half] = float(min(a, min(b, c)))
        squares = float(min(squares_before, squares_after))
        if half:
            bursts[half - 1] = max(earlier, squares)
        earlier = squares
        # A carrier off its frequency turns from each T to the next, evenly or up to an edge.
        out[half] = d > _EVEN_TURN * min(b, c) and min(b, c) > _TURN_AT_EDGE * max(b, c)
    usual = ranked(departures.copy(), len(departures), len(departures) // 2)
    for half in range(len(out)):
        out[half] &= departures[half] > tuned.impulse_departure * usual
    # Noise whose sizes add up to `usual` seldom has a greater sum of squares than this.
    usual_squares = 0.8 * usual * usual
    for k in range(len(bursts)):
        bursts[k] = (bursts[k] - usual_squares) * (1 / _UNIT_SQUARES)
    return out


@compiled_part
def _mix(
    samples: Samples,
    median: Samples,
    is_impulse: Mask,
    wave: Envelope,
    phase: complex,
    clean: Envelope,
    raw: Envelope,
    tuned: Constants,
) -> None:
    raw_before = clean_before = 0j
    for half in range(len(is_impulse)):
        raw_now = clean_now = _half(samples, wave, half) * phase
        if is_impulse[half]:
            clean_now = _half(median, wave, half) * phase
        if half:
            without, with_median = raw_before + raw_now, clean_before + clean_now
            # The median also fills a gap shorter than 2T. Unlike an impulse, that is a dip.
            is_dip = power(without) < tuned.gap_under_median**2 * power(with_median)
            raw[half - 1], clean[half - 1] = without, without if is_dip else with_median
        raw_before, clean_before = raw_now, clean_now


@compiled_part
def _half(samples: Samples, wave: Envelope, half: int) -> complex:
    real = imaginary = np.float32(0)
    for k in range(SAMPLES_PER_FRAME):
        n = np.uint64(half * SAMPLES_PER_FRAME + k)
        real += samples[n] * wave[n].real
        imaginary += samples[n] * wave[n].imag
    return complex(real, imaginary)
