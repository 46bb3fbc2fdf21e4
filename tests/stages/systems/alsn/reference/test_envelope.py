import numpy as np
import pytest

from cabsig.stages.systems.alsn.reference.arithmetic import line_through, median, scratch_for
from cabsig.stages.systems.alsn.reference.envelope import CONTEXT_SAMPLES, EnvelopeDetector
from cabsig.stages.systems.alsn.reference.tones import cancel_tone
from support.analysis import sine
from support.reference_steps import LENGTH, PACKED, TUNED, envelope_of, noise, pulses_of

COUNT = 1000 + 2 * CONTEXT_SAMPLES


def window_of(samples):
    detector = EnvelopeDetector((25, 50, 75), 100, 100, PACKED)
    detector.slide(samples)
    return detector.window


def test_each_carrier_has_its_own_amplitude():
    window = window_of(sine(25, COUNT, 0.1) + sine(50, COUNT, 4))
    np.testing.assert_allclose(np.abs(window.clean).T, [[0.1, 4, 0]] * 100, atol=1e-4)


def test_an_impulse_is_taken_out_and_marked():
    samples = sine(50, COUNT) + np.random.default_rng(0).normal(0, 0.02, COUNT).astype(np.float32)
    samples[CONTEXT_SAMPLES + 503] += 40
    window = window_of(samples)
    assert np.abs(np.abs(window.clean[1]) - 1).max() < 0.05 < 1 < np.abs(window.raw[1, 50] - 1)
    assert set(np.flatnonzero(window.bursts > 1)) <= {49, 50, 51, 52}
    assert window.bursts[50] > 1


def test_lost_samples_mark_their_frames_and_spoil_no_other():
    samples = sine(50, COUNT)
    samples[CONTEXT_SAMPLES + 300 : CONTEXT_SAMPLES + 320] = np.nan
    window = window_of(samples)
    assert np.flatnonzero(window.lost).tolist() == [30, 31]
    np.testing.assert_allclose(np.abs(window.clean[1, 40:]), 1, atol=1e-4)


@pytest.mark.parametrize(("first_hz", "hz_per_s"), [(3, 0), (-9, 0), (2.5, 0.5), (-20, 0.7)])
def test_a_tone_beside_the_carrier_is_cancelled(first_hz, hz_per_s):
    time_s, code = np.arange(LENGTH) / 50, envelope_of(pulses_of())
    tone = 0.8 * np.exp(2j * np.pi * (first_hz + hz_per_s * time_s / 2) * time_s)
    clean = (code + tone + noise()).astype(np.complex64)
    cancel_tone(clean, clean.copy(), TUNED)
    assert np.sqrt(np.mean(np.abs(clean - code) ** 2)) < 0.15


@pytest.mark.parametrize("offset_hz", [0, 1, 3])
def test_a_code_off_its_frequency_is_no_tone(offset_hz):
    turning = np.exp(2j * np.pi * offset_hz * np.arange(LENGTH) / 50)
    code = envelope_of(pulses_of(), turning) + noise()
    clean = code.copy()
    cancel_tone(clean, code.copy(), TUNED)
    assert np.array_equal(clean, code)


@pytest.mark.parametrize("size", [1, 2, 7, 16, 17, 40])
def test_the_median_and_the_line_are_numpys(size):
    values = np.random.default_rng(size).integers(0, 9, size).astype(float)
    scratch, places = scratch_for(size), 2.5 * np.arange(size) + 3
    scratch[:size] = values
    assert median(scratch, size) == np.median(values)
    expected = np.interp(np.arange(120), places, values)
    np.testing.assert_allclose(line_through(places, values, 120), expected, atol=1e-9)
