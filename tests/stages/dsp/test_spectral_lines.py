import numpy as np
import pytest

from cabsig.stages.dsp.spectral_lines import lines_between_harmonics
from support.als_en import keyed, noise
from support.cdma import sent

TIME_S = np.arange(75_000) / 2500


def test_silence_noise_and_mains_hold_no_line():
    mains = sum(
        np.sin(2 * np.pi * 50.2 * harmonic * TIME_S) / harmonic for harmonic in range(1, 18)
    )
    for samples in (
        np.empty(0),
        0 * TIME_S,
        np.nan * TIME_S,
        noise(75_000, 0),
        mains + noise(75_000, 40),
    ):
        assert lines_between_harmonics(np.float32(samples), 2500) == {}


@pytest.mark.parametrize("seed", range(8))
def test_signals_too_weak_for_most_frames_still_show(seed):
    samples = keyed([(seed, 3), (9, 2 * seed), (seed, 12)], carrier_hz=375)
    samples += noise(len(samples), 3, seed)
    assert list(lines_between_harmonics(np.float32(samples), 2500)) == [375]
    weak = sent(30, seed, noise={"snr_db": 0, "bandwidth_hz": 240})
    assert lines_between_harmonics(weak, 2000)
