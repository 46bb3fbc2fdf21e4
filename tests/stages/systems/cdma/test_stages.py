import numpy as np
from scipy import signal

from cabsig.stages.systems.cdma.demodulator import Demodulator
from cabsig.stages.systems.cdma.front_end import Limiter, Notches
from cabsig.stages.systems.cdma.whitener import fit_whitener, whiten

TIME_S = np.arange(4000) / 2000


def test_the_notches_are_scipys():
    samples = expected = np.random.default_rng(0).standard_normal(4000, np.float32)
    for hertz in (250, 300):
        expected = signal.lfilter(*signal.iirnotch(hertz, hertz / 4, 2000), expected)
    np.testing.assert_allclose(Notches((250, 300), 4).process(samples), expected, atol=1e-5)


def test_the_limiter_clips_a_spike_and_leaves_a_tone():
    samples = np.cos(2 * np.pi * 300 * TIME_S).astype(np.float32)
    samples[3000] = 100
    limited = Limiter().process(samples)
    assert limited[3000] < 3
    assert np.array_equal(np.delete(limited, 3000), np.delete(samples, 3000))


def test_the_demodulator_correlates_over_one_chip_with_no_delay():
    steps = Demodulator(275).process(np.cos(2 * np.pi * 335 * TIME_S).astype(np.float32))
    expected = np.sinc(60 / 240) * np.exp(2j * np.pi * 60 * np.arange(len(steps)) / 960)
    np.testing.assert_allclose(steps[40:], expected[40:], atol=0.01)


def test_the_whitener_is_the_least_squares_predictor():
    noise = np.random.default_rng(0).standard_normal(536, np.float32).view(np.complex64)
    window = (noise + 3 * np.exp(0.2j * np.arange(268))).astype(np.complex64)
    past = np.column_stack([window[12 - 4 * lag : -4 * lag] for lag in (1, 2, 3)])
    residual = window[12:] - past @ np.linalg.lstsq(past, window[12:])[0]
    np.testing.assert_allclose(whiten(window, fit_whitener(window, 3)), residual, atol=0.01)
