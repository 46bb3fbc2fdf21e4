from itertools import pairwise

import numpy as np
import pytest

from cabsig.configs.systems.alsn import CODES, UNCERTAIN, load_alsn_config
from cabsig.stages.systems.alsn.judge import STUB_US, classify
from cabsig.stages.systems.alsn.reference.reference import Reference
from support.analysis import (
    GREEN_S,
    PUBLISHED,
    judged,
    keyed,
    matched,
    reference,
    seconds_by_code,
    simulate,
    sine,
)
from support.scenes import counted_errors, simulated_scene


def noise(count, deviation, seed=0):
    return np.random.default_rng(seed).normal(0, deviation, count).astype(np.float32)


def assert_recovers(sent, true_pulses, code, within_us=12_000):
    assert set(seconds_by_code(sent)) == {code}
    assert sent.pulses.shape == true_pulses.shape
    assert np.abs(sent.pulses - true_pulses).max() <= within_us


@pytest.mark.parametrize(
    ("timing_s", "code"),
    [
        (GREEN_S, "green"),
        ((0.35, 0.12, 0.60, 0.79), "yellow"),
        ((0.23, 0.57), "red-yellow"),
        # None of these is in the table.
        ((0.30, 0.16, 0.27, 0.09, 0.17, 0.68), "green"),
        ((0.38, 0.07, 0.25, 0.07, 0.25, 0.90), "green"),
        ((0.35, 0.12, 0.22, 0.91), "yellow"),
        ((0.47, 1.13), "red-yellow"),
    ],
)
@pytest.mark.parametrize("carrier_hz", [25.5, 49, 75.4])
def test_it_measures_the_carrier_the_level_and_the_timing(timing_s, code, carrier_hz):
    samples, true_pulses = keyed(timing_s, carrier_hz=carrier_hz)
    sent = reference(0.02 * samples + noise(len(samples), 0.001))
    assert_recovers(sent, true_pulses, code)
    for stretch in sent.stretches:
        assert stretch.carrier_hz + stretch.carrier_offset_hz == pytest.approx(carrier_hz, abs=0.03)
        assert stretch.carrier_hz in (25, 50, 75)
        assert stretch.end_level == pytest.approx(0.02, rel=0.06)
        np.testing.assert_allclose(stretch.timing_s, timing_s, atol=0.012)


def test_pulses_need_not_be_in_phase_with_each_other():
    samples, true_pulses = keyed(in_phase=False)
    assert_recovers(reference(samples), true_pulses, "green")


@pytest.mark.parametrize(("carrier_hz", "hum"), [(25, 40), (50, 5), (75, 40)])
def test_steady_hum_far_above_the_code(carrier_hz, hum):
    samples, true_pulses = keyed(carrier_hz=carrier_hz)
    sent = reference(samples + sine(50.02, len(samples), hum) + noise(len(samples), 0.1))
    assert_recovers(sent, true_pulses, "green")


def test_a_harmonic_of_the_code_is_not_taken_for_its_carrier():
    sent = reference(np.sign(keyed(carrier_hz=25.1)[0]))
    assert {stretch.carrier_hz for stretch in sent.stretches} == {25}


def test_a_given_carrier_may_be_any():
    samples, true_pulses = keyed(carrier_hz=83.3)
    assert_recovers(reference(samples, carrier_hz=83.3), true_pulses, "green")


@pytest.mark.parametrize(
    "samples",
    [
        np.zeros(60_000, np.float32),
        noise(600_000, 1),
        sine(50.03, 60_000),
        sine(51.1, 60_000) + noise(60_000, 0.01),
        sine(50, 60_000) + sine(51.25, 60_000, 0.8),
        sine(50, 60_000) * (1 + 0.01 * (np.arange(60_000) % 400 < 115)).astype(np.float32),
    ],
    ids=["silence", "noise", "hum", "tone", "beats at the code's period", "flicker"],
)
def test_no_code_is_found_where_there_is_none(samples):
    assert len(reference(samples).pulses) == 0


def test_heavy_interference_alone_is_none_nearly_throughout():
    often = {"per_hour": 120}
    samples, *_ = simulate(
        "field", 1800, block={"code": "none", "change_chance": 0},
        impulses=often, power_line=often, magnetised_rail=often,
    )  # fmt: skip
    sent = reference(samples)
    assert len(sent.pulses) == 0
    assert seconds_by_code(sent)["none"] > 0.9 * 1800


@pytest.mark.parametrize("timing_s", [(0.2, 0.12) * 3 + (0.2, 0.7), (0.5, 0.5, 0.2, 1.7)])
def test_keying_that_is_no_code_is_uncertain(timing_s):
    seconds = seconds_by_code(reference(keyed(timing_s, 60)[0] + noise(30_000, 0.05)))
    assert set(seconds) <= {"uncertain", "none"}
    assert seconds["uncertain"] > 45


def test_a_code_that_noise_hides_is_uncertain_rather_than_none():
    samples, *_ = simulate("noise", 900, level=1, noise={"snr_db": -2})
    seconds = seconds_by_code(reference(samples))
    assert seconds["uncertain"] > 200
    assert seconds["none"] < 0.03 * 900


def test_a_faint_code_was_sent_and_a_silent_one_was_not():
    samples, true_pulses = keyed(seconds=80)
    samples[10 * 500 : 13 * 500] *= 0.25
    samples[40 * 500 : 55 * 500] = 0
    sent = reference(samples + noise(len(samples), 0.05))
    came = true_pulses[(true_pulses[:, 1] < 40e6) | (true_pulses[:, 1] > 55.06e6)]
    assert classify(came, sent.pulses, STUB_US).tolist() == []
    assert seconds_by_code(sent)["none"] == pytest.approx(15, abs=1.5)


def test_it_follows_changes_of_carrier_and_of_code():
    blocks = [
        {"carrier_hz": hz, "seconds": 50, "code": "yellow", "changes": [{"after_s": 25, "code": c}]}
        for hz, c in ((50, "green"), (25, "red-yellow"), (75, "green"))
    ]
    samples, true_pulses, trip = simulate("clean", 300, blocks=blocks)
    sent = reference(samples)
    assert judged(classify(true_pulses, sent.pulses), sent) == []
    for block in trip.blocks():
        inside_us = (block.start_s + 3) * 1e6, (block.end_s - 1) * 1e6
        found = [s for s in sent.stretches if s.end_us > inside_us[0] and s.start_us < inside_us[1]]
        assert {(CODES[s.code], s.carrier_hz) for s in found} == {(block.code, block.carrier_hz)}


def test_lost_samples_are_uncertain_and_shift_nothing():
    samples, true_pulses = keyed(seconds=60)
    samples[15_000:15_400] = np.nan
    sent = reference(samples)
    spoilt = [s for s in sent.stretches if s.code == UNCERTAIN]
    assert 28 < spoilt[0].start_us / 1e6 < 30 < 30.8 < spoilt[-1].end_us / 1e6 < 34
    assert np.abs(sent.pulses[-20:] - true_pulses[-20:]).max() < 5000


def test_a_channel_that_begins_late_has_its_code_from_then():
    late = np.concatenate((np.full(1500, np.nan, np.float32), keyed(first_s=0)[0]))
    first, second, *_ = reference(late).stretches
    assert (CODES[first.code], CODES[second.code]) == ("uncertain", "green")
    assert second.start_us == pytest.approx(3e6, abs=30_000)


def test_the_next_circuit_is_ours_although_the_recording_starts_strong():
    samples = simulate("clean", 130, block={"growth": 24, "seconds": 60})[0][50 * 500 :]
    assert seconds_by_code(reference(samples))["none"] < 3


def test_it_looks_no_more_than_20_s_ahead():
    stage, decided_us = Reference(load_alsn_config()), 0
    for tenths, piece in enumerate(np.split(keyed(seconds=60)[0], 600), 1):
        decided_us = max([decided_us, *(s.end_us for s in stage.process(piece).stretches)])
        assert tenths / 10 - decided_us / 1e6 <= 20


@pytest.mark.parametrize(
    "block",
    [
        {"carrier_hz": 25},
        {"carrier_hz": 50},
        {"carrier_hz": 75, "off_table_s": 0.05, "motor_speed": [0.97, 1.03]},
    ],
)
def test_errors_counted_without_the_truth_match_those_counted_with_it(block):
    scene = simulated_scene("field", 3600, 77, PUBLISHED, block=block)
    sent = reference(scene.samples)
    assert seconds_by_code(sent)["uncertain"] < 0.05 * 3600
    for receiver, (found, true) in counted_errors(scene, sent).items():
        true = judged(np.array(true), sent)
        assert matched(found, true, 150_000) >= 0.95 * max(len(found), len(true)) > 0, receiver


@pytest.mark.parametrize("seed", range(4))
def test_a_shuffled_trip_still_gives_a_whole_and_orderly_answer(seed):
    chance, trip = np.random.default_rng(seed), simulate("field", 120, seed)[0]
    for _ in range(25):
        starts = chance.integers(0, 50_000, chance.integers(1, 15))
        gains = np.float32([1, 1, 1, 1, 0, np.nan, 1e-3, 30, 1e6, 1e-30])
        samples = np.concatenate(
            [
                trip[s : s + chance.choice([9, 400, 1500, 8000])] * chance.choice(gains)
                for s in starts
            ]
        )
        sent = reference(samples)
        assert (sent.stretches[0].start_us, sent.stretches[-1].end_us) == (0, len(samples) * 2000)
        assert all(a.start_us < a.end_us == b.start_us for a, b in pairwise(sent.stretches))
        assert (np.diff(sent.pulses.ravel()) >= 0).all()
        assert (np.diff(sent.pulses) > 0).all()
