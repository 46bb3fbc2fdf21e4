"""Names the cause of an error from the symptoms around it, with the measurement that supports it.

Places lie on a fixed grid, and each is measured once for all the receivers that erred there.
"""

import numpy as np
from numpy.typing import NDArray

from cabsig.configs.compiled import compiled
from cabsig.configs.systems.alsn import WORKING_RATE_HZ
from cabsig.stages.dsp.recent_samples import RecentSamples
from cabsig.stages.events import FOREVER_US, NO_PULSES, US_PER_S, US_PER_SAMPLE, microseconds
from cabsig.stages.systems.alsn.events import CAUSES, EVIDENCE, KINDS
from cabsig.stages.systems.alsn.sent import Sent
from cabsig.stages.systems.alsn.symptoms import AHEAD_US as SYMPTOMS_AHEAD_US
from cabsig.stages.systems.alsn.symptoms import BEHIND_US, FRAME, SYMPTOMS, Values, measure
from cabsig.stages.systems.alsn.tuner import Tuning

_UNKNOWN, _IMPULSE, _POWER_LINE, _RAIL, _WEAK, _JOINT, _NOISE = range(len(CAUSES))
_SPIKE_PEAK, _HUM, _BLIP_PERIOD, _BLIP_HZ, _CODE, _AFTER_JOINT, _SNR = range(len(EVIDENCE))
_LOSES_CODE = np.array([kind in ("split", "missing") for kind in KINDS], np.int64)

_PLACE = 5 * FRAME
_PLACE_US = _PLACE * US_PER_SAMPLE
# What was sent must be known this far past an error.
AHEAD_US = SYMPTOMS_AHEAD_US + _PLACE_US
# A joint cuts the last pulse, is dead for a while, and leaves a threshold too high for the next.
_LONGEST_DEAD_US, _CUT_US, _DEAD_US, _SETTLING_US = map(microseconds, (3.5, 0.9, 2.0, 1.6))
# A receiver's band, and the share of the noise's power within it.
_HALF_BAND_HZ = 10
_IN_BAND = 2 * _HALF_BAND_HZ / (WORKING_RATE_HZ / 2)
# Weaker noise hardly ever reaches a threshold at half the weakest code.
_HARMFUL_SNR_DB = 14.0
# A spike must be this high to fill a narrow filter, which passes about `_SPIKE_PASSED` of it.
_HARMFUL_SPIKE, _SPIKE_PASSED = 0.7, 0.25
# Hum that hardly changes is traction's. A receiver on another carrier lets little of any through.
_HARMFUL_HUM, _STEADY_HUM, _HUM_PASSED = 0.25, 0.1, 0.1
_WEAK_CODE, _FADED = 0.7, 0.55
# A pole passes a coil in tens of milliseconds; traction current rings faster than that.
_FASTEST_BLIP_HZ, _BLIP_IMBALANCE = 35.0, 0.35


class CauseFinder:
    """Reads the recent, and tells how much of it is still needed."""

    def __init__(self, recent: RecentSamples) -> None:
        self._recent, self._sent = recent, NO_PULSES
        # RowBatch: from and to when it explains an error, and when the new code began.
        self._joints_us = np.full((1, 3), -FOREVER_US)
        self._code_ended_us = -FOREVER_US
        # RowBatch: the first sample, the carrier, the level, and the carrier's first sample.
        self._tunings = np.array([[-np.inf, 0, 1, 0]])
        # Places that had to be measured before their errors came, and the end of them.
        self._kept: list[Values] = []
        self._first_held = 0

    def add(self, sent: Sent, tunings: list[Tuning]) -> None:
        if len(sent.pulses):
            self._sent = np.concatenate((self._sent, sent.pulses))
        for stretch in sent.stretches:
            if stretch.has_code:
                start_us, ended_us = stretch.start_us, self._code_ended_us
                if not stretch.continues and start_us - ended_us <= _LONGEST_DEAD_US:
                    from_us = min(ended_us - _CUT_US, start_us - _DEAD_US)
                    joint = [[from_us, start_us + _SETTLING_US, start_us]]
                    self._joints_us = np.concatenate((self._joints_us, joint))
                self._code_ended_us = stretch.end_us
        for start_us, carrier_hz, level in tunings:
            first, (_, last_hz, _, since) = start_us // US_PER_SAMPLE, self._tunings[-1]
            row = [[first, carrier_hz, level, since if carrier_hz == last_hz else first]]
            self._tunings = np.concatenate((self._tunings, row))

    def explain(self, errors: NDArray[np.void]) -> None:
        """Fills in the cause and the evidence of rows of `errors`."""
        places, index = np.unique(errors["time_us"] // _PLACE_US, return_inverse=True)
        gone = places.searchsorted(self._first_held)
        found = self._diagnose(places[gone:])
        if gone:
            kept = np.concatenate(self._kept)
            found = np.concatenate((kept[places[:gone] - self._first_held], found))
        found = found[index, _LOSES_CODE[errors["kind"]]]
        errors["cause"], errors["evidence"], errors["evidence_value"] = found.T

    def forget(self, before_us: int, errors_from_us: int) -> int:
        """Lets go of the waveform before that time, even if a receiver whose output is stuck has
        its errors still to come. Returns the first sample that it needs."""
        first = max(self._first_held, before_us // _PLACE_US)
        waiting = max(0, errors_from_us // _PLACE_US)
        if waiting >= self._first_held:
            self._kept = []
        if (start := max(waiting, self._first_held)) < first:
            self._kept.append(self._diagnose(np.arange(start, first)))
        self._first_held = first
        needed_us = first * _PLACE_US - BEHIND_US
        self._sent = self._sent[self._sent[:, 1].searchsorted(needed_us) :]
        if len(self._joints_us) > 1 and self._joints_us[1, 1] < needed_us:
            self._joints_us = self._joints_us[self._joints_us[:, 1].searchsorted(needed_us) - 1 :]
        return needed_us // US_PER_SAMPLE

    def _diagnose(self, places: NDArray[np.int64]) -> Values:
        centres = places * _PLACE + _PLACE // 2 // FRAME * FRAME
        tunings = self._tunings[self._tunings[:, 0].searchsorted(centres, "right") - 1, 1:]
        symptoms = np.empty(len(places), SYMPTOMS)
        measure(
            self._recent.samples, self._recent.first, self._sent, centres, tunings.copy(), symptoms
        )
        return _diagnose(symptoms, centres * US_PER_SAMPLE, self._joints_us)


@compiled
def _diagnose(
    symptoms: NDArray[np.void], times_us: NDArray[np.int64], joints_us: NDArray[np.int64]
) -> Values:
    """For each place, and for an error that adds to the code and one that takes from it: the
    cause, the evidence and its value."""
    out = np.empty((len(symptoms), 2, 3))
    for k in range(len(symptoms)):
        after_joint_s = np.nan
        for j in range(len(joints_us)):
            if joints_us[j, 0] <= times_us[k] <= joints_us[j, 1]:
                after_joint_s = (times_us[k] - joints_us[j, 2]) / US_PER_S
                break
        for loses in range(2):
            cause, evidence, value = _cause(symptoms[k], loses == 1, after_joint_s)
            out[k, loses, 0], out[k, loses, 1], out[k, loses, 2] = cause, evidence, value
    return out


@compiled
def _cause(seen: np.void, loses_code: bool, after_joint_s: float) -> tuple[int, int, float]:
    noise, hum, code = seen["noise_rms"], seen["hum"], seen["code"]
    snr_db = -10 * np.log10(2 * _IN_BAND * noise**2 + 1e-12)
    is_noisy, at_joint = snr_db < _HARMFUL_SNR_DB, not np.isnan(after_joint_s)
    # Noise alone gives a frame an amplitude of about 0.4 of its RMS.
    swell = min(hum, seen["hum_change"])
    passed = 1.0 if seen["from_mains_hz"] < _HALF_BAND_HZ else _HUM_PASSED
    has_hum = swell > max(_HARMFUL_HUM / passed, noise, _STEADY_HUM * hum)
    is_weak = code + noise / 2 < max(_WEAK_CODE, _FADED * seen["code_before"])

    if loses_code and is_weak and not (has_hum and 2 * passed * hum > code):
        # After a joint the code is weaker than before, but no weaker than the weakest.
        is_entry = at_joint and code > _WEAK_CODE
        return (_JOINT, _AFTER_JOINT, after_joint_s) if is_entry else (_WEAK, _CODE, code)
    if seen["near_spike"] > max(_HARMFUL_SPIKE, passed * swell / _SPIKE_PASSED if has_hum else 0):
        return _spike_cause(seen)
    if has_hum:
        return _POWER_LINE, _HUM, hum
    if seen["spike"] > _HARMFUL_SPIKE and not at_joint:
        return _spike_cause(seen)
    if is_noisy:
        return _NOISE, _SNR, snr_db
    return (_JOINT, _AFTER_JOINT, after_joint_s) if at_joint else (_UNKNOWN, -1, np.nan)


@compiled
def _spike_cause(seen: np.void) -> tuple[int, int, float]:
    if not np.isnan(seen["period_s"]):
        return _RAIL, _BLIP_PERIOD, seen["period_s"]
    if seen["spike_hz"] < _FASTEST_BLIP_HZ and seen["spike_imbalance"] < _BLIP_IMBALANCE:
        return _RAIL, _BLIP_HZ, seen["spike_hz"]
    return _IMPULSE, _SPIKE_PEAK, seen["spike"]
