"""A neighbour's code, the currents of the supply, and the gain on all that is added."""

import numpy as np
import pytest
from scipy import signal

from cabsig.configs.simulation.scenario import load_scenario
from cabsig.ingest.simulator import Trip
from support.simulated import flat_trip, interference_alone, phasor


def test_a_leak_keeps_its_own_code_cycle_and_level_over_our_joints():
    leak = {"code": "yellow", "transmitter": "kpt7", "amplitude": 0.3, "motor_speed": 1}
    trip = interference_alone(30, {"seconds": 7, "growth": 5}, neighbour=leak)
    envelope = np.abs(signal.hilbert(trip.samples()))[1000:-1000]
    edges = np.flatnonzero(np.diff(envelope > 0.15)) / 2000
    lengths_s = np.diff(edges)
    first = int(np.argmax(lengths_s[:4])) + 1
    expected_s = np.resize([0.35, 0.12, 0.60, 0.79], len(lengths_s) - first)
    assert lengths_s[first:] == pytest.approx(expected_s, abs=0.008)
    assert np.median(envelope[envelope > 0.15]) == pytest.approx(0.3, rel=0.01)
    assert list(trip.pulses()) == []


def test_only_a_circuit_with_no_code_of_its_own_is_named_for_a_leak():
    blocks = [{"code": "green"}, {"code": "none"}]
    leak = {"at_s": 5, "seconds": 12}
    trip = flat_trip(40, {"seconds": 10}, blocks=blocks, neighbour=leak)
    assert [block.fault for block in trip.blocks()] == ["", "foreign-code", "", ""]
    assert (5, 17, "foreign-code") in list(trip.interference())


def test_a_converter_sweeps_its_band_at_its_rate():
    tone = {"band_hz": [40, 60], "hz_per_s": 4, "amplitude": 0.8}
    analytic = signal.hilbert(interference_alone(20, converter=tone).samples())[2000:-2000:100]
    frequency_hz = 50 + np.angle(-analytic[1:] / analytic[:-1]) / (2 * np.pi * 0.05)
    assert np.abs(analytic) == pytest.approx(0.8, abs=0.01)
    assert (frequency_hz.min(), frequency_hz.max()) == pytest.approx((40, 60), abs=0.2)
    assert np.median(np.abs(np.diff(frequency_hz))) / 0.05 == pytest.approx(4, rel=0.03)


def inrush(shape):
    rule = {"at_s": 1, "seconds": 2, "shape": [shape], "amplitude": 10, "frequency_hz": 50}
    samples = interference_alone(4, inrush=rule).samples()
    assert not samples[:2000].any()
    assert not samples[6000:].any()
    assert np.abs(samples).max() == pytest.approx(10, rel=0.12)
    return samples


def test_a_transformer_draws_one_sided_peaks_that_die_away_with_a_second_harmonic():
    samples = inrush("transformer")
    first, second, late = (
        abs(phasor(samples, hz, at_s, at_s + 0.1)) for hz, at_s in ((50, 1), (100, 1), (50, 2.5))
    )
    assert samples.min() * samples.max() == 0
    assert second > 0.15 * first  # By which protection tells an inrush from a short circuit.
    assert late < 0.1 * first


def test_a_motor_holds_its_current_and_a_short_circuit_begins_with_an_offset():
    motor, short = inrush("motor"), inrush("short-circuit")
    assert abs(phasor(motor, 50, 1.4, 1.6)) == pytest.approx(10, rel=0.01)
    assert abs(phasor(motor, 50, 2.96, 3)) < 1
    assert abs(short[2000:2080].mean()) == pytest.approx(5 * (1 - np.exp(-1)), rel=0.02)
    assert abs(phasor(short, 50, 2, 3)) == pytest.approx(5, rel=0.01)


def test_a_power_swing_is_two_tones_a_beat_apart():
    rule = {"amplitude": 4, "frequency_hz": 50, "beat_hz": 1.25, "depth": 0.8}
    samples = interference_alone(9, power_swing=rule).samples()
    one, other = (abs(phasor(samples, hz, 1, 9)) for hz in (50, 51.25))
    assert (one + other, one - other) == pytest.approx((4, 0.8), rel=0.01)


def test_interference_db_scales_all_that_is_added_and_nothing_else():
    tables = {"neighbour": {}, "fades": {"at_s": 10}, "impulses": {"at_s": 5}}
    code, plain, loud = (
        Trip(load_scenario("field", tables | {"interference_db": db}), 30, 1) for db in (-120, 0, 6)
    )
    added = plain.samples() - code.samples()
    assert np.abs(loud.samples() - code.samples() - 10**0.3 * added).max() < 1e-6
    assert list(loud.pulses()) == list(plain.pulses())
    assert list(loud.interference()) == list(plain.interference())
