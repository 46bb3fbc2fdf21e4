"""An axle sensor's pulses become the distance run, whatever their shape."""

import numpy as np
import pytest
from scipy.signal import butter, lfilter

from cabsig.configs.errors import InputError
from cabsig.sinks.places.route.odometer import Counts, odometer_fixes
from cabsig.stages.axle_counter import AxleCounter

RATE_HZ = 2000
TIME_S = np.arange(120 * RATE_HZ) / RATE_HZ
# It stands, runs, stands and runs again.
RUN_M = np.cumsum(np.interp(TIME_S, (10, 30, 50, 60, 75, 100), (0, 25, 25, 0, 0, 20)) / RATE_HZ)
TURNS = RUN_M / 0.2 + 0.3
SHAPES = {
    "square": 5.0 * (TURNS % 1 < 0.5),
    "narrow": -3.0 * (TURNS % 1 < 0.15),
    "sine": np.sin(2 * np.pi * TURNS),
    "through-a-capacitor": lfilter(*butter(1, 10, "high", fs=RATE_HZ), TURNS % 1 > 0.5),
}


def counted(samples, cuts=()):
    counter = AxleCounter(RATE_HZ)
    rows = np.concatenate([*map(counter.process, np.split(samples, cuts)), counter.flush()])
    return Counts(rows["time_us"] / 1e6, rows["edges"] * 1.0, rows["swing"] * 1.0)


@pytest.mark.parametrize("shape", SHAPES)
def test_the_distance_follows_the_pulses(shape):
    samples = SHAPES[shape] + np.random.default_rng(0).normal(0, 0.02, len(TIME_S))
    samples[[40 * RATE_HZ, 65 * RATE_HZ]] = 40, np.nan
    counts = counted(samples)
    fixes = odometer_fixes(counts, 100, -0.2, np.empty(0), None)
    assert 1000 * (100 - fixes.km) == pytest.approx(np.interp(fixes.time_s, TIME_S, RUN_M), abs=15)
    assert np.array_equal(counts, counted(samples, [1, 999, 1000, 77_777]))


def test_the_joints_tell_the_direction_and_a_worn_wheel():
    time_s = np.arange(1.0, 501)
    counts = Counts(time_s, np.full(500, 40.0), np.ones(500))
    joints_km = np.array([85, 88.7, 90.2, 91.9, 93.1, 95.3, 96.6, 98.5, 100, 101.1, 103.9])
    joints_s = (100 - joints_km[7:1:-1]) / 0.0196
    fixes = odometer_fixes(counts, 100, 1, joints_s, joints_km)
    assert fixes.km[-1] == pytest.approx(100 - 500 * 0.0196)
    assert "the other way" in fixes.remark and "0.98 m a pulse" in fixes.remark


def test_a_channel_with_no_pulses_is_refused():
    with pytest.raises(InputError, match="has no pulses"):
        odometer_fixes(counted(np.zeros(9000)), 100, 1, np.empty(0), None)
    with pytest.raises(InputError, match="only noise"):
        odometer_fixes(counted(np.random.default_rng(0).normal(size=9000)), 0, 1, np.empty(0), None)
    with pytest.raises(InputError, match="check the channel and --metres-per-pulse"):
        odometer_fixes(counted(SHAPES["square"]), 100, 20, np.empty(0), None)
