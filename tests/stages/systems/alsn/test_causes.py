"""Causes, against what the simulator added."""

import numpy as np
import polars as pl
import pytest
from benchmarks.causes import ADDED, away_from

from cabsig.configs.systems.alsn import BAND
from cabsig.ingest.channel import ChannelReader
from cabsig.ingest.formats import open_recording
from cabsig.stages.systems.alsn.symptoms import measure
from support.analysis import keyed
from support.compared import compared, settings_for, simulated
from support.shared_files import shared_file
from support.simulated import FLAT

# On another carrier `kp` makes no error under a power line.
CASES = [
    (scenario, cause, hz)
    for scenario, cause in ADDED.items()
    for hz in ((50,) if cause == "power-line" else (25, 50, 75))
]


@pytest.mark.parametrize(("scenario", "cause", "carrier_hz"), CASES)
def test_four_errors_in_five_get_the_one_cause_there_is(scenario, cause, carrier_hz):
    trip = simulated(scenario, 600, seed=5, block={"carrier_hz": carrier_hz, "growth": [1, 4]})
    errors = compared(trip.samples())["errors"]
    errors = away_from(errors, [block.start_s for block in trip.blocks()])
    assert len(errors) >= 10
    assert (errors["cause"] == cause).mean() >= 0.8
    assert errors.filter(cause=cause)["evidence_value"].is_not_null().all()


def test_the_errors_of_a_clean_trip_are_its_joints():
    trip = simulated("clean", 600, block={"seconds": 20, "growth": 24, "dead_s": 0.4})
    causes = compared(trip.samples())["errors"]["cause"]
    assert len(causes) >= 10
    assert (causes == "joint").mean() >= 0.9


def test_a_steady_tone_is_not_guessed_at():
    samples = simulated("clean", 90, block=FLAT, tone={"amplitude": 0.9}).samples()
    causes = compared(samples, carrier_hz=50.0, level=0.01)["errors"]["cause"]
    assert len(causes) >= 10
    assert set(causes) <= {"unknown"}


def test_the_evidence_is_what_was_simulated():
    trip = simulated("clean", 120, block=FLAT, noise={"snr_db": 6})
    errors = compared(trip.samples(), truth=trip.pulses(), level=0.01)["errors"]
    assert errors.filter(evidence="snr_db")["evidence_value"].median() == pytest.approx(6, abs=1.5)

    trip = simulated("clean", 60, block=FLAT | {"speed_m_s": 20}, magnetised_rail={"amplitude": 10})
    errors = compared(trip.samples(), truth=trip.pulses(), level=0.01)["errors"]
    periods_s = errors.filter(evidence="blip_period_s")["evidence_value"]
    assert periods_s.median() == pytest.approx(25 / 20, abs=0.02)


@pytest.mark.parametrize("name", ["field-50hz", "field-25hz-real-mains", "field-75hz-off-timing"])
def test_causes_agree_with_another_generators(name):
    path = shared_file(f"recordings/simulated/{name}.flac")
    reader = ChannelReader(open_recording(path, settings_for().layout), [0], 600, BAND)
    errors = compared(np.concatenate([chunk for (chunk,) in reader]))["errors"]
    errors = away_from(errors, pl.read_csv(path.with_suffix(".blocks.csv"))["start_s"])
    added = pl.read_csv(path.with_suffix(".interference.csv")).rows()
    is_right = [
        any(start_s - 0.5 < time_s < end_s + 0.5 and it == cause for start_s, end_s, it in added)
        for time_s, cause in errors.select("time_s", "cause").rows()
    ]
    assert np.mean(is_right) >= 0.8


def test_a_gap_that_is_too_short_does_not_pass_for_a_spike():
    samples, pulses = keyed((0.42, 0.05, 0.29, 0.05, 0.22, 0.57))
    found = measure(3 * samples, 0, pulses, np.array([5000]), np.array([[50, 1, 0.0]]))
    assert found["spike"] == 0
