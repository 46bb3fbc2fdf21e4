import numpy as np
import pytest
from scipy import ndimage, signal

from cabsig.stages import Context
from cabsig.stages.dsp.oscillator import Oscillator
from cabsig.stages.dsp.windows import SlidingMean
from cabsig.stages.receiver.published.amplitude_detector import AmplitudeDetector
from cabsig.stages.receiver.published.band_pass import BandPass
from cabsig.stages.receiver.published.dead_zone import DeadZone
from cabsig.stages.receiver.published.impulse_suppressor import ImpulseSuppressor
from cabsig.stages.receiver.published.quadrature_detector import QuadratureDetector
from cabsig.stages.receiver.published.threshold import Threshold
from support.analysis import keyed, sine

AT_50_HZ = Context(500, 50)
NOISE = np.random.default_rng(0).normal(size=3000).astype(np.float32)


def aligned(stage, samples):
    """The output with the stage's delay taken out."""
    delay = round(stage.delay_s * 500)
    return stage.process(np.pad(samples, (0, delay)))[delay:]


@pytest.mark.parametrize("order", [1, 2, 3, 4, 6])
@pytest.mark.parametrize("carrier_hz", [25, 50, 75])
def test_the_band_pass_is_scipys_butterworth(order, carrier_hz):
    stage = BandPass(Context(500, carrier_hz), width_hz=20, order=order)
    centre = np.tan(np.pi * carrier_hz / 500)
    half_width = np.tan(np.pi * 20 / 500) * (1 + centre**2) / 2
    edges_hz = (
        np.arctan(np.hypot(centre, half_width) + np.array([-1, 1]) * half_width) * 500 / np.pi
    )
    assert edges_hz[1] - edges_hz[0] == pytest.approx(20)
    sections = signal.butter(order, edges_hz, "bandpass", fs=500, output="sos")
    np.testing.assert_allclose(stage.process(NOISE), signal.sosfilt(sections, NOISE), atol=1e-5)
    _, delay = signal.group_delay(signal.sos2tf(sections), [carrier_hz], fs=500)
    assert stage.delay_s == pytest.approx(delay[0] / 500, rel=0.01)


@pytest.mark.parametrize(("carrier_hz", "gain"), [(25, 0), (50, 1), (75, 0)])
def test_the_notch_removes_the_mains_unless_it_is_the_carrier(carrier_hz, gain):
    stage = BandPass(Context(500, carrier_hz), width_hz=80, mains_notch_hz=4)
    assert np.sqrt(2) * stage.process(sine(50, 2000))[1000:].std() == pytest.approx(gain, abs=1e-3)


@pytest.mark.parametrize("offset_hz", [0, 1, 2, 9])
def test_the_quadrature_detector_falls_off_as_a_sinc(offset_hz):
    envelope = QuadratureDetector(AT_50_HZ).process(sine(50 + offset_hz, 5000, 3))[100:]
    assert envelope.mean() == pytest.approx(3 * np.sinc(offset_hz * 0.04), rel=0.005)


def test_the_amplitude_detector_reads_a_sines_amplitude():
    assert AmplitudeDetector(AT_50_HZ).process(sine(50.3, 5000, 3))[100:].mean() == pytest.approx(
        3, rel=0.002
    )


def test_the_dead_zone_subtracts_the_running_minimum():
    envelope = np.abs(NOISE) + 2
    floor = ndimage.minimum_filter1d(envelope, 101, mode="constant", origin=50)
    np.testing.assert_array_equal(
        DeadZone(AT_50_HZ, window_s=0.202).process(envelope), envelope - floor
    )


def test_the_suppressor_limits_in_a_pulse_and_blanks_in_a_gap():
    clean = 5 * keyed(seconds=8)[0]
    in_pulse, in_gap = round(3.9 * 500), round(5.0 * 500)
    hit = clean.copy()
    hit[[in_pulse, in_gap]] = 200
    out = aligned(ImpulseSuppressor(AT_50_HZ), hit)
    assert out[in_pulse] == pytest.approx(1.083 * 5, rel=0.01)
    assert out[in_gap] == 0
    untouched = np.delete(np.arange(len(clean)), [*range(1000), in_pulse])
    np.testing.assert_allclose(out[untouched], clean[untouched], atol=1e-5)


def test_the_threshold_follows_a_strong_code_and_comes_down_after_it():
    levels, seconds = [0, 24, 5, 24, 0, 1, 0, 1, 0], [0.2, 0.3, 0.1, 0.3, 0.3, 0.3, 0.8, 0.3, 0.2]
    envelope = np.repeat(np.float32(levels), np.rint(np.array(seconds) * 500).astype(int))
    edges_s = np.flatnonzero(np.diff(aligned(Threshold(AT_50_HZ), envelope))) / 500
    np.testing.assert_allclose(edges_s, [0.2, 0.5, 0.6, 0.9, 2.3, 2.6], atol=0.003)


@pytest.mark.parametrize("confirm", [1, 2, 7])
def test_the_threshold_skips_no_sample_that_matters(confirm):
    envelope = np.abs(ndimage.uniform_filter1d(NOISE, 12)) * 2
    on, disagreed, expected = False, 0, []
    for value in envelope:
        disagreed = disagreed + 1 if (value < 0.25 if on else value > 0.5) else 0
        if disagreed == confirm:
            on, disagreed = not on, 0
        expected.append(on)
    stage = Threshold(AT_50_HZ, level=0.5, share=0, release=0.5, confirm_s=confirm / 500)
    out = np.concatenate([stage.process(part) for part in np.array_split(envelope, 700)])
    assert np.count_nonzero(np.diff(out)) > 20
    np.testing.assert_array_equal(out, expected)


@pytest.mark.parametrize("length", [1, 4, 9, 10, 20, 27, 2500])
def test_the_sliding_mean_is_a_convolution(length):
    expected = np.convolve(NOISE, np.full(length, 1 / length))[: len(NOISE)]
    np.testing.assert_allclose(SlidingMean(length).process(NOISE), expected, atol=1e-6)


def test_the_oscillator_is_exact_after_a_day():
    oscillator, step = Oscillator(50.37, 500), 432_001
    for _ in range(100):
        oscillator.advance(step)
    turns = 5037 * 100 * step % 50_000 / 50_000
    assert oscillator.advance(1)[0, 0] == pytest.approx(np.cos(2 * np.pi * turns), abs=1e-6)
