import itertools

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import signal

from cabsig.configs.simulation.scenario import load_scenario
from cabsig.ingest.simulator import Trip
from cabsig.ingest.simulator.waves import cosine
from support.simulated import flat_trip, phasor


def lengths_s(trip):
    """Pulse, gap, pulse, and so on."""
    return np.diff(np.ravel(list(trip.pulses())))


@pytest.mark.parametrize(
    ("transmitter", "code", "timing_s"),
    [
        ("kpt5", "green", [0.35, 0.12, 0.22, 0.12, 0.22, 0.57]),
        ("kpt7", "yellow", [0.35, 0.12, 0.60, 0.79]),
        ("kpt5", "red-yellow", [0.23, 0.57]),
    ],
)
def test_timing_follows_the_table_the_motor_and_the_relay(transmitter, code, timing_s):
    block = {"code": code, "transmitter": transmitter, "motor_speed": 1.02, "shortening_s": 0.03}
    expected = np.resize(timing_s, 24) / 1.02 + np.resize([-0.03, 0.03], 24)
    assert lengths_s(flat_trip(20, block))[:24] == pytest.approx(expected)


def test_jitter_moves_each_edge_without_adding_up():
    edges_s = np.ravel(list(flat_trip(1599.8, {"jitter_s": 0.004}).pulses()))
    error_s = edges_s - np.ravel(list(flat_trip(1599.8).pulses()))
    assert error_s.std() == pytest.approx(0.004, rel=0.05)


def test_off_table_lengths_hold_through_a_block():
    groups = lengths_s(flat_trip(20, {"off_table_s": 0.04}))[:60].reshape(-1, 6)
    assert np.ptp(groups, axis=0).max() < 1e-9
    assert groups[0].sum() == pytest.approx(1.6)
    assert 0.005 < np.abs(groups[0, ::2] - [0.35, 0.22, 0.22]).max() <= 0.04


@pytest.mark.parametrize(
    "filters",
    [
        {},
        {"rails": {"model": "butterworth", "cutoff_hz": 100, "order": 4}},
        {"input_filter": {"band_hz": [60, 90]}},
    ],
)
def test_the_truth_and_the_level_match_the_waveform(filters):
    trip = flat_trip(16, {"carrier_hz": 75}, **filters)
    envelope = np.abs(signal.hilbert(trip.samples()))
    edges_s = np.flatnonzero(np.diff(envelope > 0.5)) / 2000
    truth_s = np.ravel(list(trip.pulses()))
    assert edges_s[edges_s > 1.5] == pytest.approx(truth_s[truth_s > 1.5], abs=0.004)
    assert abs(phasor(trip.samples(), 75, 1.72, 1.9)) == pytest.approx(1, rel=0.01)


def test_the_carrier_keeps_its_offset_and_its_phase():
    samples = flat_trip(1000, {"carrier_hz": 25, "carrier_offset_hz": 0.37}).samples()
    early, late = (phasor(samples, 25.37, t + 0.01, t + 0.34) for t in (0, 960))
    assert late == pytest.approx(early, abs=1e-4)


def test_an_oscillator_is_as_exact_after_forty_days():
    frames = np.arange(2000)
    turns = 50 * ((frames + 40 * 86400 * 2000) / 2000)
    assert cosine(turns) == pytest.approx(np.cos(2 * np.pi * frames / 40), abs=1e-6)


def test_the_level_grows_and_falls_back_after_a_dead_stretch():
    blocks = [{"seconds": 160.2, "growth": 24}, {"carrier_hz": 25, "cycle_phase": 0.125}]
    trip = flat_trip(170, {"dead_s": 1}, blocks=blocks)
    samples = trip.samples()
    assert abs(phasor(samples, 50, 0.01, 0.3)) == pytest.approx(1, rel=0.02)
    assert abs(phasor(samples, 50, 160.01, 160.19)) == pytest.approx(24, rel=0.02)
    assert not samples[round(160.21 * 2000) : round(161.19 * 2000)].any()
    assert abs(phasor(samples, 25, 161.21, 161.31)) == pytest.approx(1, rel=0.02)
    cut = [pulse for pulse in trip.pulses() if 159.9 < pulse.start_s < 161.3]
    assert np.ravel(cut) == pytest.approx([160, 160.2, 161.2, 161.2 + 0.35 - 1.86 / 8])
    assert list(trip.interference()) == [(160.2, 161.2, "joint")]
    assert [b[3:5] for b in trip.blocks()] == [("kpt5", 50), ("kpt7", 25)]


def test_a_code_changes_without_a_joint_after_the_group_being_sent():
    changes = [{"after_s": 4, "code": "red-yellow"}, {"after_s": 8, "code": "none"}]
    trip = flat_trip(12, {"changes": changes})
    blocks = list(trip.blocks())
    assert [block.code for block in blocks] == ["green", "red-yellow", "none"]
    assert [block.end_s for block in blocks] == pytest.approx([4.8, 8, 12])
    assert len(list(trip.pulses())) == 3 * 3 + 4
    assert not list(trip.interference())
    samples = trip.samples()
    assert phasor(samples, 50, 4.81, 5) == pytest.approx(phasor(samples, 50, 0.01, 0.3), abs=1e-4)


@settings(max_examples=40)
@given(st.integers(0, 10**6), st.sampled_from([[0.1, 3], [3, 40]]), st.sampled_from([-0.05, 0.15]))
def test_blocks_tile_the_trip_and_pulses_stay_apart(seed, seconds, shortening_s):
    block = {"seconds": seconds, "shortening_s": shortening_s, "change_chance": 0.5}
    block |= {"jitter_s": 0.03, "off_table_s": 0.1}
    trip = Trip(load_scenario("training", {"block": block}), 100, seed)
    blocks, pulses = list(trip.blocks()), list(trip.pulses())
    assert (blocks[0].start_s, blocks[-1].end_s) == (0, 100)
    assert all(a.end_s == b.start_s for a, b in itertools.pairwise(blocks))
    assert np.all(np.diff(np.ravel(pulses)) >= 0)
    silent = [b for b in blocks if b.code == "none"]
    silent += [span for span in trip.interference() if span.cause == "joint"]
    assert not any(p.start_s < s.end_s and s.start_s < p.end_s for p in pulses for s in silent)
