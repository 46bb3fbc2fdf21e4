"""Measures the waveform around a place, for the signs of each kind of interference.

    r[n] = x[n] − median(x[n − 20], x[n], x[n + 20])

Twenty samples are whole periods of every carrier and of the mains, so the residual r is free of
the code, its edges, hum and a slow swell. Spikes and noise stay. Over the same 40 ms frames, the
25, 50 and 75 Hz amplitudes do not leak into each other.
"""

import numpy as np
from numpy.typing import NDArray

from cabsig.configs.compiled import compiled, compiled_unordered
from cabsig.configs.systems.alsn import WORKING_RATE_HZ
from cabsig.stages.events import US_PER_SAMPLE, Pulses
from cabsig.stages.stage import Samples

Values = NDArray[np.float64]

FRAME = 20
_FRAME_US = FRAME * US_PER_SAMPLE
_MAINS_HZ = 50.0
# Of white noise, the share that the residual keeps: from the order statistics of three values.
_RESIDUAL_RMS = 0.87
# Spans, in frames. A receiver errs at a spike, or within a second if it raised its threshold.
_BEHIND, _AHEAD, _NEAR_BEHIND, _NEAR_AHEAD = 32, 20, 7, 10
_HUM_REACH, _HUM_STEP, _HUM_STEPS = 15, 50, 8
# Mostly behind, so that a live verdict need not wait.
_TRAIN_BEHIND, _TRAIN_AHEAD = 172, 78
# How far from a place the measurements look.
BEHIND_US = (_HUM_STEP * _HUM_STEPS + _HUM_REACH + 1) * _FRAME_US
AHEAD_US = (_TRAIN_AHEAD + 2) * _FRAME_US
# A spike stands this far above the noise. Below the least amplitude, nothing is looked into.
_ABOVE_NOISE, _LEAST = 6.0, 0.2
# Rails of 12.5 and 25 m pass at these intervals, at 160 down to 25 km/h. Their poles differ.
_SHORTEST_PERIOD, _WEAKEST_BLIP, _SAME_PERIOD = 0.26 * WORKING_RATE_HZ, 0.2, 0.06
# Four spikes in a row settle it this far apart. Closer ones may be a burst's, by chance: six do.
_SURE_PERIOD = 0.6 * WORKING_RATE_HZ

# Amplitudes are multiples of the weakest code; what was not measured is NaN.
SYMPTOMS = np.dtype(
    [
        (name, "f8")
        for name in (
            *("noise_rms", "near_spike", "spike", "spike_hz", "spike_imbalance", "period_s"),
            *("hum", "hum_change", "from_mains_hz", "code", "code_before"),
        )
    ]
)


@compiled
def measure(
    recent: Samples,
    first: int,
    sent: Pulses,
    centres: NDArray[np.int64],
    tunings: Values,
    out: NDArray[np.void],
) -> None:
    """Around each of `centres`, which count samples as `first` does. Each has a row of `tunings`:
    the carrier, the level, and the sample since which that carrier has been in use."""
    mains = _wave(_MAINS_HZ)
    for k in range(len(centres)):
        centre, row, gain = centres[k], out[k], 1 / tunings[k, 1]
        start = centre - _BEHIND * FRAME
        residual = _residual(recent, start - first, _BEHIND + _AHEAD, gain)
        powers = _frame_powers(residual)
        row["noise_rms"] = noise = np.sqrt(_quantile(powers, 0.5)) / _RESIDUAL_RMS

        least = max(_ABOVE_NOISE * noise, _LEAST)
        near = _peak(residual, powers, _BEHIND - _NEAR_BEHIND, _BEHIND + _NEAR_AHEAD)
        anywhere = _peak(residual, powers, 1, _BEHIND + _AHEAD - 1)
        is_near = abs(residual[near]) > max(least, 0.2 * abs(residual[anywhere]))
        peak = near if is_near else anywhere
        height = abs(residual[peak])
        row["near_spike"], row["spike"] = height if is_near else 0, height if height > least else 0
        row["spike_hz"] = row["spike_imbalance"] = row["period_s"] = np.nan
        if height > least:
            row["spike_hz"], row["spike_imbalance"] = _shape(residual[peak - FRAME : peak + FRAME])
            train_start = centre - _TRAIN_BEHIND * FRAME
            train = _residual(recent, train_start - first, _TRAIN_BEHIND + _TRAIN_AHEAD, gain)
            weakest = max(_WEAKEST_BLIP * height, 0.8 * least)
            row["period_s"] = _period(train, start + peak - train_start, weakest) / WORKING_RATE_HZ

        hum = gain * _amplitude(recent, first, sent, mains, centre, -_HUM_REACH, _HUM_REACH, 0, 0.5)
        row["hum"], row["hum_change"] = hum, 0
        for step in range(-_HUM_STEPS, 2):
            at = centre + step * _HUM_STEP * FRAME
            if step and hum > _LEAST and at - _HUM_REACH * FRAME >= tunings[k, 2]:
                other = _amplitude(recent, first, sent, mains, at, -_HUM_REACH, _HUM_REACH, 0, 0.5)
                if abs(hum - gain * other) > row["hum_change"]:
                    row["hum_change"] = abs(hum - gain * other)

        carrier, row["from_mains_hz"] = _wave(tunings[k, 0]), abs(tunings[k, 0] - _MAINS_HZ)
        row["code"] = gain * _amplitude(recent, first, sent, carrier, centre, -2, 8, 1, 0.25)
        row["code_before"] = gain * _amplitude(
            recent, first, sent, carrier, centre, -60, -2, 1, 0.8
        )


@compiled
def _wave(frequency_hz: float) -> Samples:
    """Cosine and sine over a frame, scaled to give an amplitude."""
    out = np.empty((2, FRAME), np.float32)
    for n in range(FRAME):
        angle = 2 * np.pi * frequency_hz * n / WORKING_RATE_HZ
        out[0, n], out[1, n] = np.cos(angle) * 2 / FRAME, np.sin(angle) * 2 / FRAME
    return out


@compiled
def _residual(recent: Samples, start: int, frames: int, gain: float) -> Samples:
    """0 beyond the recording, and where samples were lost."""
    out = np.zeros(frames * FRAME, np.float32)
    low, high = max(start, FRAME), min(start + len(out), len(recent) - FRAME)
    if high > low:
        before, now, after = recent[low - FRAME :], recent[low:], recent[low + FRAME :]
        part, scale = out[low - start :], np.float32(gain)
        for n in range(high - low):
            a, b = before[n], after[n]
            value = (now[n] - max(min(a, b), min(max(a, b), now[n]))) * scale
            part[n] = value if abs(value + a + b) < np.float32(1e15) else np.float32(0)
    return out


@compiled_unordered
def _frame_powers(residual: Samples) -> Values:
    out = np.empty(len(residual) // FRAME)
    for frame in range(len(out)):
        part, total = residual[frame * FRAME :], np.float32(0)
        for n in range(FRAME):
            total += part[n] * part[n]
        out[frame] = total / FRAME
    return out


@compiled
def _peak(residual: Samples, powers: Values, first: int, end: int) -> int:
    """The highest sample of the strongest of these frames."""
    best = first
    for frame in range(first, end):
        best = frame if powers[frame] > powers[best] else best
    peak = best * FRAME
    for n in range(best * FRAME, (best + 1) * FRAME):
        peak = n if abs(residual[n]) > abs(residual[peak]) else peak
    return peak


@compiled
def _shape(spike: Samples) -> tuple[float, float]:
    """Its mean frequency, and how much more of it has one sign than the other, from 0 to 1."""
    power = lagged = total = size = 0.0
    for n in range(1, len(spike)):
        power += (spike[n] ** 2 + spike[n - 1] ** 2) / 2
        lagged += spike[n] * spike[n - 1]
        total += spike[n]
        size += abs(spike[n])
    return np.arccos(lagged / power) * WORKING_RATE_HZ / (2 * np.pi), abs(total) / size


@compiled
def _period(train: Samples, at: int, weakest: float) -> float:
    """In samples, if the spike `at` is one of a row at equal intervals; else NaN."""
    powers = _frame_powers(train)
    times, count, own = np.empty(len(powers)), 0, -9
    for frame in range(2, len(powers) - 2):
        power = powers[frame]
        is_highest = power > max(powers[frame - 2], powers[frame - 1])
        if is_highest and power >= max(powers[frame + 1], powers[frame + 2]):
            peak = _peak(train, powers, frame, frame + 1)
            if abs(train[peak]) > weakest:
                own = count if abs(peak - at) <= 2 * FRAME else own
                times[count] = peak
                count += 1
    for steps, shortest in ((3, _SURE_PERIOD), (5, _SHORTEST_PERIOD)):
        for k in range(max(0, own - steps), min(own + 1, count - steps)):
            period, worst = (times[k + steps] - times[k]) / steps, 0.0
            for n in range(k, k + steps):
                worst = max(worst, abs(times[n + 1] - times[n] - period))
            if period >= shortest and worst <= _SAME_PERIOD * period:
                return float(period)
    return np.nan


@compiled_unordered
def _amplitude(
    recent: Samples,
    first: int,
    sent: Pulses,
    wave: Samples,
    centre: int,
    first_frame: int,
    end_frame: int,
    in_pulses: int,
    share: float,
) -> float:
    """A quantile of the wave's amplitude, over the frames well inside pulses, or gaps."""
    found, count = np.empty(end_frame - first_frame), 0
    edges_us = sent.reshape(-1)
    edge = np.searchsorted(edges_us, (centre + first_frame * FRAME) * US_PER_SAMPLE - _FRAME_US)
    for frame in range(first_frame, end_frame):
        start = centre + frame * FRAME
        low_us = start * US_PER_SAMPLE - _FRAME_US // 4
        while edge < len(edges_us) and edges_us[edge] <= low_us:
            edge += 1
        is_clear = edge == len(edges_us) or edges_us[edge] >= low_us + 3 * _FRAME_US // 2
        if is_clear and edge % 2 == in_pulses and 0 <= start - first <= len(recent) - FRAME:
            part, real, imag = recent[start - first :], np.float32(0), np.float32(0)
            for n in range(FRAME):
                real += part[n] * wave[0, n]
                imag += part[n] * wave[1, n]
            found[count] = float(real) ** 2 + float(imag) ** 2
            count += found[count] < np.inf
    return float(np.sqrt(_quantile(found[:count], share)))


@compiled
def _quantile(values: Values, share: float) -> float:
    """NaN of nothing. Ranks by counting, which for so few is faster than sorting."""
    rank, found = int(share * len(values)), -np.inf
    for i in range(len(values)):
        below = 0
        for j in range(len(values)):
            below += values[j] < values[i]
        found = max(found, values[i] if below <= rank else -np.inf)
    return found if len(values) else np.nan
