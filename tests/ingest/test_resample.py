import math

import numpy as np
import pytest

from cabsig.ingest.resample import Resampler

RATES_HZ = [200, 400, 500, 1000, 8000, 24414.0625, 44100, 625_000]


def resample(samples, rate_hz, cuts=(), **options):
    resampler = Resampler(rate_hz, 500, **options)
    pieces = [resampler.process(piece) for piece in np.split(samples, cuts)]
    return np.concatenate([*pieces, resampler.flush()])


def tone(frequency_hz, rate_hz, frames):
    return np.sin(2 * np.pi * frequency_hz * np.arange(frames) / rate_hz + 1).astype(np.float32)


@pytest.mark.parametrize("rate_hz", RATES_HZ)
@pytest.mark.parametrize("carrier_hz", [25, 76])
def test_a_carrier_keeps_its_amplitude_and_its_time(rate_hz, carrier_hz):
    frames = round(2 * rate_hz)
    out = resample(tone(carrier_hz, rate_hz, frames), rate_hz)
    assert len(out) == math.ceil(frames * 500 / rate_hz)
    assert np.abs(out - tone(carrier_hz, 500, len(out)))[50:-50].max() < 2e-3


@pytest.mark.parametrize("harmonic_hz", [425, 450, 550, 950, 2050])
def test_traction_harmonics_do_not_alias_onto_a_carrier(harmonic_hz):
    out = resample(tone(harmonic_hz, 10_000, 10_000), 10_000)
    assert np.abs(out[20:-20]).max() < 10 ** (-65 / 20)


@pytest.mark.parametrize("rate_hz", RATES_HZ)
def test_chunks_change_nothing(rate_hz):
    samples = np.random.default_rng(0).integers(-9999, 9999, round(rate_hz), dtype=np.int16)
    cuts = [0, 0, 1, 2, 2, 3, 70, 71, 150, len(samples) - 1]
    np.testing.assert_array_equal(resample(samples, rate_hz, cuts), resample(samples, rate_hz))


def test_a_dc_offset_is_flat_to_the_very_ends():
    out = resample(np.full(8000, 1000, np.int16), 8000, gain=0.001)
    np.testing.assert_allclose(out, 1, rtol=1e-5)


def test_a_lost_sample_spoils_only_its_neighbours():
    samples = tone(50, 10_000, 20_000)
    samples[10_000] = np.nan
    lost = np.flatnonzero(np.isnan(resample(samples, 10_000)))
    assert 495 <= lost.min() < 500 < lost.max() <= 505


def test_no_input_gives_no_output():
    assert len(resample(np.empty(0, np.float32), 8000)) == 0
