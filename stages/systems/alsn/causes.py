"""Names the cause of an error from the symptoms around it, with the measurement that supports it.

Places lie on a fixed grid, and each is measured once for all the receivers that erred there.
"""

import numpy as np
from numpy.typing import NDArray

from cabsig.configs.systems.alsn import WORKING_RATE_HZ
from cabsig.stages.dsp.recent_samples import RecentSamples
from cabsig.stages.events import FOREVER_US, NO_PULSES, US_PER_S, US_PER_SAMPLE, microseconds
from cabsig.stages.systems.alsn.events import CAUSES, EVIDENCE, KINDS
from cabsig.stages.systems.alsn.sent import Sent
from cabsig.stages.systems.alsn.symptoms import AHEAD_US as SYMPTOMS_AHEAD_US
from cabsig.stages.systems.alsn.symptoms import BEHIND_US, measure
from cabsig.stages.systems.alsn.tuner import Tuning
from cabsig.stages.systems.alsn.waveform import FRAME, Values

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
        # Rows: from and to when it explains an error, and when the new code began.
        self._joints_us = np.full((1, 3), -FOREVER_US)
        self._code_ended_us = -FOREVER_US
        # Rows: the first sample, the carrier, the level, and the carrier's first sample.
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
                is_new = stretch.joint_us is not None or not stretch.continues
                if is_new and start_us - ended_us <= _LONGEST_DEAD_US:
                    from_us = min(ended_us - _CUT_US, start_us - _DEAD_US)
                    # An earlier error may have been explained before this stretch came.
                    from_us = max(from_us, start_us - SYMPTOMS_AHEAD_US)
                    joint = [[from_us, start_us + _SETTLING_US, start_us]]
                    self._joints_us = np.concatenate((self._joints_us, joint))
                self._code_ended_us = stretch.end_us
        for start_us, carrier_hz, level in tunings:
            first, (_, last_hz, _, since) = start_us // US_PER_SAMPLE, self._tunings[-1]
            row = [[first, carrier_hz, level, since if carrier_hz == last_hz else first]]
            self._tunings = np.concatenate((self._tunings, row))

    def explain(self, errors: NDArray[np.void]) -> None:
        """Fills in the cause and the evidence of rows of `errors`."""
        if not len(errors):
            return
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
        symptoms = measure(self._recent.samples, self._recent.first, self._sent, centres, tunings)
        times_us, joints_us = centres * US_PER_SAMPLE, self._joints_us
        index = joints_us[:, 1].searchsorted(times_us).clip(max=len(joints_us) - 1)
        from_us, to_us, began_us = joints_us[index].T
        at_joint = (from_us <= times_us) & (times_us <= to_us)
        return _causes(symptoms, np.where(at_joint, (times_us - began_us) / US_PER_S, np.nan))


def _causes(seen: NDArray[np.void], after_joint_s: Values) -> Values:
    """For each place, and for an error that adds to the code and one that takes from it: the
    cause, the evidence and its value."""
    noise, hum, code = seen["noise_rms"], seen["hum"], seen["code"]
    snr_db = -10 * np.log10(2 * _IN_BAND * noise**2 + 1e-12)
    at_joint = ~np.isnan(after_joint_s)
    # Noise alone gives a frame an amplitude of about 0.4 of its RMS.
    swell = np.minimum(hum, seen["hum_change"])
    passed = np.where(seen["from_mains_hz"] < _HALF_BAND_HZ, 1.0, _HUM_PASSED)
    has_hum = (swell > _HARMFUL_HUM / passed) & (swell > noise) & (swell > _STEADY_HUM * hum)
    outdoes_hum = ~has_hum | (seen["near_spike"] > passed * swell / _SPIKE_PASSED)
    has_spike = (seen["near_spike"] > _HARMFUL_SPIKE) & outdoes_hum
    has_spike |= (seen["spike"] > _HARMFUL_SPIKE) & ~at_joint & ~has_hum
    is_blip = (seen["spike_hz"] < _FASTEST_BLIP_HZ) & (seen["spike_imbalance"] < _BLIP_IMBALANCE)
    is_weak = code + noise / 2 < np.fmax(_WEAK_CODE, _FADED * seen["code_before"])
    is_weak &= ~(has_hum & (2 * passed * hum > code))
    # The first that holds names the cause. After a joint the code is weaker than before, but no
    # weaker than the weakest.
    rules = (
        (is_weak & at_joint & (code > _WEAK_CODE), _JOINT, _AFTER_JOINT, after_joint_s),
        (is_weak, _WEAK, _CODE, code),
        (has_spike & ~np.isnan(seen["period_s"]), _RAIL, _BLIP_PERIOD, seen["period_s"]),
        (has_spike & is_blip, _RAIL, _BLIP_HZ, seen["spike_hz"]),
        (has_spike, _IMPULSE, _SPIKE_PEAK, seen["spike"]),
        (has_hum, _POWER_LINE, _HUM, hum),
        (snr_db < _HARMFUL_SNR_DB, _NOISE, _SNR, snr_db),
        (at_joint, _JOINT, _AFTER_JOINT, after_joint_s),
        (~at_joint, _UNKNOWN, -1, after_joint_s),
    )
    holds, causes, evidence, values = map(np.array, zip(*rules, strict=True))
    # A weak code explains only an error that takes from it.
    rule = np.column_stack((2 + holds[2:].argmax(axis=0), holds.argmax(axis=0)))
    return np.dstack((causes[rule], evidence[rule], values[rule, np.arange(len(seen))[:, None]]))
