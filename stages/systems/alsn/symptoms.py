"""Measures the waveform around a place, for the signs of each kind of interference."""

import numpy as np
from numpy.typing import NDArray

from cabsig.configs.compiled import compiled
from cabsig.configs.systems.alsn import WORKING_RATE_HZ
from cabsig.stages.events import US_PER_SAMPLE, Pulses
from cabsig.stages.stage import Samples
from cabsig.stages.systems.alsn.waveform import FRAME, Indices, Values, Waveform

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
# With more, their residuals no longer fit in the processor's cache.
_PLACES_AT_ONCE = 128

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


def measure(
    recent: Samples, first: int, sent: Pulses, centres: Indices, tunings: Values
) -> NDArray[np.void]:
    """Around each of `centres`, which count samples as `first` does. Each has a row of `tunings`:
    the carrier, the level, and the sample since which that carrier has been in use."""
    found = np.empty(len(centres), SYMPTOMS)
    waveform = Waveform(recent, first, sent)
    for start in range(0, len(centres), _PLACES_AT_ONCE):
        part = slice(start, start + _PLACES_AT_ONCE)
        _measure_spikes(waveform, centres[part], 1 / tunings[part, 1], found[part])
        _measure_amplitudes(waveform, centres[part], tunings[part], found[part])
    return found


def _measure_spikes(
    waveform: Waveform, centres: Indices, gains: Values, out: NDArray[np.void]
) -> None:
    residuals, powers = waveform.residuals(centres - _BEHIND * FRAME, _BEHIND + _AHEAD, gains)
    middle = powers.shape[1] // 2
    out["noise_rms"] = noise = np.sqrt(np.partition(powers, middle)[:, middle]) / _RESIDUAL_RMS
    least = np.maximum(_ABOVE_NOISE * noise, _LEAST)
    near, near_height = _peaks(residuals, powers, _BEHIND - _NEAR_BEHIND, _BEHIND + _NEAR_AHEAD)
    anywhere, highest = _peaks(residuals, powers, 1, _BEHIND + _AHEAD - 1)
    is_near = near_height > np.maximum(least, 0.2 * highest)
    peaks, heights = np.where(is_near, near, anywhere), np.where(is_near, near_height, highest)
    out["near_spike"], out["spike"] = heights * is_near, heights * (heights > least)
    out["spike_hz"] = out["spike_imbalance"] = out["period_s"] = np.nan
    rows = np.flatnonzero(heights > least)
    spikes = residuals[rows[:, None], peaks[rows, None] + np.arange(-FRAME, FRAME)]
    out["spike_hz"][rows], out["spike_imbalance"][rows] = _shapes(spikes.astype(np.float64))
    starts = centres[rows] - _TRAIN_BEHIND * FRAME
    trains = waveform.residuals(starts, _TRAIN_BEHIND + _TRAIN_AHEAD, gains[rows])
    places = peaks[rows] + (_TRAIN_BEHIND - _BEHIND) * FRAME
    weakest = np.maximum(_WEAKEST_BLIP * heights, 0.8 * least)[rows]
    periods = np.full(len(rows), np.nan)
    _find_periods(*trains, places, weakest, np.empty(trains[1].shape[1]), periods)
    out["period_s"][rows] = periods / WORKING_RATE_HZ


def _measure_amplitudes(
    waveform: Waveform, centres: Indices, tunings: Values, out: NDArray[np.void]
) -> None:
    carriers_hz, gains, since = tunings[:, 0], 1 / tunings[:, 1], tunings[:, 2]
    in_gaps = _MAINS_HZ, 2 * _HUM_REACH, False, 0.5
    starts = centres - _HUM_REACH * FRAME
    out["hum"] = hum = gains * waveform.amplitudes(starts, *in_gaps)
    others = starts[:, None] + _HUM_STEP * FRAME * np.array([*range(-_HUM_STEPS, 0), 1])
    rows, steps = np.nonzero((hum > _LEAST)[:, None] & (others >= since[:, None]))
    changes = np.zeros(others.shape)
    changes[rows, steps] = hum[rows] - gains[rows] * waveform.amplitudes(
        others[rows, steps], *in_gaps
    )
    out["hum_change"] = np.fmax.reduce(abs(changes), axis=1, initial=0)
    out["from_mains_hz"] = abs(carriers_hz - _MAINS_HZ)
    for carrier_hz in set(carriers_hz.tolist()):
        its = carriers_hz == carrier_hz
        for name, first_frame, frames, share in (
            ("code", -2, 10, 0.25),
            ("code_before", -60, 58, 0.8),
        ):
            starts = centres[its] + first_frame * FRAME
            out[name][its] = gains[its] * waveform.amplitudes(
                starts, carrier_hz, frames, True, share
            )


def _peaks(residuals: Samples, powers: Values, first: int, end: int) -> tuple[Indices, Values]:
    """The highest sample of the strongest of these frames, and its height."""
    rows, frames = np.arange(len(powers)), first + powers[:, first:end].argmax(axis=1)
    sizes = abs(residuals.reshape(len(rows), -1, FRAME)[rows, frames])
    return frames * FRAME + sizes.argmax(axis=1), sizes.max(axis=1).astype(np.float64)


def _shapes(spikes: Values) -> tuple[Values, Values]:
    """The mean frequency, and how much more of each has one sign than the other, from 0 to 1."""
    now, before = spikes[:, 1:], spikes[:, :-1]
    correlation = (now * before).sum(axis=1) / ((now**2 + before**2) / 2).sum(axis=1)
    imbalance = abs(now.sum(axis=1)) / abs(now).sum(axis=1)
    return np.arccos(correlation) * WORKING_RATE_HZ / (2 * np.pi), imbalance


@compiled
def _find_periods(
    trains: Samples, powers: Values, places: Indices, weakest: Values, times: Values, out: Values
) -> None:
    """In samples, for each train whose spike at its place is one of a row at equal intervals."""
    for row in range(len(trains)):
        count, own = 0, -9
        for frame in range(2, powers.shape[1] - 2):
            power = powers[row, frame]
            is_highest = (power > powers[row, frame - 2]) & (power > powers[row, frame - 1])
            if is_highest & (power >= powers[row, frame + 1]) & (power >= powers[row, frame + 2]):
                peak, height = 0, -1.0
                for n in range(frame * FRAME, (frame + 1) * FRAME):
                    if abs(trains[row, n]) > height:
                        peak, height = n, abs(trains[row, n])
                if height > weakest[row]:
                    own = count if abs(peak - places[row]) <= 2 * FRAME else own
                    times[count] = peak
                    count += 1
        # A row of four has the say over one of six, and an earlier row over a later.
        for steps in range(5, 2, -2):
            for k in range(own, own - steps - 1, -1):
                if k >= 0 and k + steps < count:
                    period = (times[k + steps] - times[k]) / steps
                    is_row = period >= (_SURE_PERIOD if steps == 3 else _SHORTEST_PERIOD)
                    for n in range(k, k + steps):
                        is_row &= abs(times[n + 1] - times[n] - period) <= _SAME_PERIOD * period
                    if is_row:
                        out[row] = period
