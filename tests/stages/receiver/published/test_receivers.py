import numpy as np
import pytest

from cabsig.stages.systems.alsn.judge import classify
from support.analysis import PUBLISHED, compare, hear, keyed, simulate, sine

TOLERANCE_EDGES = [(25, -0.5), (25, 0.5), (50, -1), (50, 1), (75, -0.5), (75, 0.5)]


@pytest.mark.parametrize(("carrier_hz", "offset_hz"), TOLERANCE_EDGES)
def test_no_error_on_a_clean_trip_away_from_joints(carrier_hz, offset_hz):
    block = {"carrier_hz": carrier_hz, "carrier_offset_hz": offset_hz, "growth": 24, "seconds": 40}
    samples, sent, trip = simulate("clean", 600, block=block)
    joints_us = np.array([block.start_s * 1e6 for block in trip.blocks()])
    tables, comparison = compare(samples)
    assert comparison.judged_us > 0.97 * 600e6
    for receiver in PUBLISHED:
        heard = tables["pulses", receiver].view(np.int64).reshape(-1, 2)
        times_us = classify(sent, heard)[:, 0].tolist()
        if ("errors", receiver) in tables:
            times_us += tables["errors", receiver]["time_us"].tolist()
        assert [t for t in times_us if np.abs(joints_us - t).min() > 2.5e6] == [], receiver


@pytest.mark.parametrize("carrier_hz", [25, 50, 75])
@pytest.mark.parametrize("amplitude", [1, 24])
def test_pulses_line_up_with_the_oscillogram(carrier_hz, amplitude):
    samples, sent = keyed(carrier_hz=carrier_hz, first_s=0)
    for receiver, heard in hear(amplitude * samples, carrier_hz).items():
        assert heard.shape == sent.shape, receiver
        assert np.abs(heard - sent)[1:].max() < 45_000, receiver
        assert np.abs(np.median(heard - sent, axis=0)).max() < 15_000, receiver


@pytest.mark.parametrize("offset_hz", [-9, 9])
def test_reception_holds_9_hz_off(offset_hz):
    samples, sent = keyed(carrier_hz=50 + offset_hz)
    assert len(classify(sent, hear(samples, receivers=("kp",))["kp"])) == 0


def test_hum_and_a_dc_offset_make_no_click_at_either_end():
    samples, sent = keyed(carrier_hz=25, seconds=9.8)
    for receiver, heard in hear(samples + sine(50, len(samples), 10) + 50, 25).items():
        assert len(classify(sent, heard)) == 0, receiver


def totals(scenario, **overrides):
    samples, sent, _ = simulate(scenario, 1800, level=1, **overrides)
    return {name: len(classify(sent, heard)) for name, heard in hear(samples).items()}


def test_the_suppressor_helps_against_impulses():
    errors = totals("impulses")
    assert max(errors["kpip"], errors["kpigp"]) < min(errors["kp"], errors["advu"]) / 2


def test_the_dead_zone_helps_under_power_lines():
    errors = totals("power-line")
    assert errors["kpgp"] < errors["kp"]
    assert errors["kpigp"] < errors["kpip"]
