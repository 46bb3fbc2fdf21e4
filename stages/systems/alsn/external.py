"""Turns the recorded logic output of a hardware receiver into pulses.

This is the bench experiment of Khokhrin (2025), ch. 4. Its two levels, its polarity and its delay
come from the first minute in which it follows the code:

    polarity, delay = argmax of ± the correlation of the output with the pulses sent, delayed

The delay is then refined to the median shift of the pulses' middles.
"""

from typing import NamedTuple

import numpy as np

from cabsig.configs.compiled import compiled
from cabsig.configs.systems.alsn import WORKING_RATE_HZ
from cabsig.stages.dsp.recent_samples import RecentSamples
from cabsig.stages.events import FOREVER_US, NO_PULSES, US_PER_SAMPLE, Pulses, microseconds
from cabsig.stages.stage import Samples
from cabsig.stages.systems.alsn.events import Heard

_WINDOW, _LONGEST_WAIT = 60 * WORKING_RATE_HZ, 1800 * WORKING_RATE_HZ
# In samples. More would reach the next group of red-yellow.
_LAGS = np.arange(round(0.6 * WORKING_RATE_HZ) + 1)
_LEAST_CORRELATION, _LEAST_PULSES = 0.6, 12
# Relay contacts bounce.
_BOUNCE = round(0.01 * WORKING_RATE_HZ)
_SAME_PULSE_US = microseconds(0.1)


class Calibration(NamedTuple):
    threshold: float
    is_inverted: bool
    delay_us: int


class ExternalReceiver:
    """Holds its samples until it is calibrated."""

    def __init__(self) -> None:
        self._recent, self._sent = RecentSamples(), NO_PULSES
        self._tried = 0
        # The output, for how many samples the input has disagreed, and when the output rose.
        self._state = np.zeros(3, np.int64)
        self.calibration: Calibration | None = None

    def process(self, samples: Samples, sent: Pulses, sent_until_us: int) -> Heard:
        self._recent.add(samples)
        if not self.calibration:
            self._sent = np.concatenate((self._sent, sent))
        while not self.calibration and self._tried + _WINDOW <= sent_until_us // US_PER_SAMPLE:
            self._try(self._tried, self._tried + _WINDOW, _LEAST_PULSES)
            self._tried += _WINDOW
            if not self.calibration:
                self._recent.forget(self._tried - _LONGEST_WAIT)
                self._sent = self._sent[self._sent[:, 0] >= (self._tried - _WINDOW) * US_PER_SAMPLE]
        return self._pulses()

    def flush(self) -> Heard:
        end = self._recent.end
        if not self.calibration:
            self._try(max(0, end - _WINDOW), end, least_pulses=3)
        pulses = self._pulses().pulses
        if self.calibration and self._state[0]:
            last = [[self._state[2], end]]
            pulses = np.concatenate((pulses, _delayed(np.array(last), self.calibration.delay_us)))
        return Heard(pulses, FOREVER_US, end * US_PER_SAMPLE)

    def _try(self, first: int, end: int, least_pulses: int) -> None:
        samples = self._recent.samples[first - self._recent.first : end - self._recent.first]
        sent = self._sent - first * US_PER_SAMPLE
        sent = sent[(sent[:, 0] >= 0) & (sent[:, 0] < len(samples) * US_PER_SAMPLE)]
        if len(sent) >= least_pulses:
            self.calibration = _calibrate(samples, sent)

    def _pulses(self) -> Heard:
        recent, state = self._recent, self._state
        if not self.calibration:
            now_us = max(0, recent.first - WORKING_RATE_HZ) * US_PER_SAMPLE
            return Heard(NO_PULSES, now_us, now_us)
        threshold, is_inverted, delay_us = self.calibration
        found = _find(recent.samples, recent.first, threshold, is_inverted, state)
        recent.forget(recent.end)
        now_us = max(0, (recent.end - _BOUNCE) * US_PER_SAMPLE - delay_us)
        until_us = max(0, int(state[2]) * US_PER_SAMPLE - delay_us) if state[0] else now_us
        return Heard(_delayed(found, delay_us), until_us, now_us)


def _delayed(samples: Pulses, delay_us: int) -> Pulses:
    pulses = (samples * US_PER_SAMPLE - delay_us).clip(min=0)
    return pulses[pulses[:, 0] < pulses[:, 1]]


def _calibrate(samples: Samples, sent: Pulses) -> Calibration | None:
    known = samples[np.isfinite(samples)]
    if not len(known):
        return None
    threshold = float(np.quantile(known, [0.02, 0.98]).mean())
    high = samples > threshold
    edges = (sent // US_PER_SAMPLE).clip(max=len(high))
    high_share, sent_share = high.mean(), np.diff(edges).sum() / len(high)
    spread = np.sqrt(high_share * (1 - high_share) * sent_share * (1 - sent_share))
    if not spread > 0:
        return None
    totals = np.append(0, high.cumsum()).take(edges + _LAGS[:, None, None], mode="clip")
    both_share = np.diff(totals).sum(axis=(1, 2)) / len(high)
    correlations = (both_share - high_share * sent_share) / spread
    best = int(np.abs(correlations).argmax())
    if abs(correlations[best]) < _LEAST_CORRELATION:
        return None
    is_inverted, lag_us = bool(correlations[best] < 0), int(_LAGS[best]) * US_PER_SAMPLE
    heard = _find(samples, 0, threshold, is_inverted, np.zeros(3, np.int64)) * US_PER_SAMPLE
    if not len(heard):
        return None
    shifts_us = heard.mean(axis=1) - sent.mean(axis=1)[:, None] - lag_us
    shifts_us = shifts_us[np.abs(shifts_us) <= _SAME_PULSE_US]
    delay_us = lag_us + (np.median(shifts_us) if len(shifts_us) else 0)
    return Calibration(threshold, is_inverted, max(0, 1000 * round(delay_us / 1000)))


@compiled
def _find(
    samples: Samples, first: int, threshold: float, is_inverted: bool, state: np.ndarray
) -> Pulses:
    """The pulses that end, in samples. A lost sample counts as a gap."""
    out = np.empty((len(samples) // _BOUNCE + 1, 2), np.int64)
    on, disagreed, rose, count = state[0], state[1], state[2], 0
    for n in range(len(samples)):
        is_active = samples[n] <= threshold if is_inverted else samples[n] > threshold
        disagreed = disagreed + 1 if is_active != (on == 1) else 0
        if disagreed == _BOUNCE:
            edge = first + n + 1 - _BOUNCE
            if on:
                out[count, 0], out[count, 1] = rose, edge
                count += 1
            on, disagreed, rose = 1 - on, 0, edge
    state[0], state[1], state[2] = on, disagreed, rose
    return out[:count]
