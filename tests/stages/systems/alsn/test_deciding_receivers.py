"""A receiver that decides codes, all the way to its aspects and failures."""

import numpy as np
import polars as pl
import pytest
import soundfile

from support.analysis import working
from support.compared import compared, simulated
from support.shared_files import shared_file

DECIDERS = ("bayes", "learned")
STEADY = {"code": "green", "seconds": 1000, "growth": 1}


def tables_of(trip, **options):
    return compared(trip.samples(), truth=list(trip.pulses()), receivers=DECIDERS, **options)


@pytest.mark.parametrize("carrier_hz", [25, 50, 75])
def test_a_clean_trip_has_no_failure_and_a_new_code_shows_within_ten_seconds(carrier_hz):
    block = {"carrier_hz": carrier_hz, "carrier_offset_hz": [-1, 1], "seconds": 50}
    blocks = [
        {"code": first, "changes": [{"after_s": 25, "code": second}], "growth": growth}
        for first, second, growth in [
            *(("green", "yellow", 24), ("red-yellow", "green", 4), ("red-yellow", "yellow", 1)),
            *(("green", "none", 10), ("yellow", "red-yellow", 24), ("none", "green", 2)),
        ]
    ]
    trip = simulated("clean", 300, carrier_hz, block=block, blocks=blocks)
    tables = tables_of(trip)
    assert tables["failures"].is_empty()
    assert tables["errors"].is_empty()
    assert set(tables["pulses"]["receiver"]) == {"reference"}
    for receiver in DECIDERS:
        aspects = tables["aspects"].filter(receiver=receiver)
        for sent in trip.blocks():
            shown = aspects.filter(
                pl.col("start_s") < sent.end_s, pl.col("end_s") > sent.start_s + 10
            )
            assert set(shown["aspect"]) in (
                [{sent.code}] if sent.code != "none" else [{"white"}, {"red"}]
            )


@pytest.mark.parametrize(
    ("cause", "tables"),
    [
        ("weak-signal", {"fades": {"at_s": 40, "seconds": 12, "remaining": 0}}),
        ("noise", {"noise": {"at_s": 40, "seconds": 14, "snr_db": -4}}),
        ("impulse", {"impulses": {"at_s": 40, "seconds": 14, "per_second": 60, "asymmetry": 0.5}}),
    ],
)
def test_a_failure_has_its_cause_whatever_the_chunks(cause, tables):
    trip = simulated("clean", 100, block=STEADY, **tables)
    found = tables_of(trip, carrier_hz=50, level=0.01)
    failures = found["failures"].select("receiver", "pattern", "cause").rows()
    assert failures == [(receiver, "green-white-green", cause) for receiver in DECIDERS]
    assert found["errors"].is_empty()
    assert not found["traces"].is_empty()
    in_pieces = tables_of(trip, carrier_hz=50, level=0.01, chunk_s=0.73)
    for table in ("failures", "aspects", "traces"):
        assert in_pieces[table].equals(found[table])


@pytest.mark.parametrize(
    "name", ["clean-50hz", "field-25hz-real-mains", "field-50hz", "field-75hz-off-timing"]
)
def test_on_trips_from_another_generator_they_fail_no_more_than_kp(name):
    samples = working(*soundfile.read(shared_file(f"recordings/simulated/{name}.flac")))
    truth = np.loadtxt(
        shared_file(f"recordings/simulated/{name}.truth.csv"), delimiter=",", skiprows=1
    )
    tables = compared(samples, truth=truth, receivers=("kp", *DECIDERS))
    failed = tables["failures"]["receiver"].to_list()
    for receiver in DECIDERS:
        assert "green" in tables["aspects"].filter(receiver=receiver)["aspect"]
        assert failed.count(receiver) <= failed.count("kp")
