"""Failures, outages and traces, on simulated trips."""

import tracemalloc
from itertools import pairwise

import numpy as np
import polars as pl
import pytest
from polars.testing import assert_frame_equal

from cabsig.stages.events import NO_PULSES
from cabsig.stages.systems.alsn.comparison import Comparison
from cabsig.stages.systems.alsn.reference.reference import Reference
from cabsig.stages.systems.alsn.sent import Sent, Stretch
from support.compared import compared, logic_output, settings_for, simulated
from support.simulated import FLAT

ALL = ("advu", "kp", "kpip", "kpgp", "kpigp")


def dropout(code):
    fades = {"per_hour": 0, "at_s": 30, "seconds": 12, "remaining": 0}
    return simulated("clean", 80, block=FLAT | {"code": code}, fades=fades)


@pytest.mark.parametrize("against_truth", [False, True])
def test_a_clean_trip_has_no_failure_and_follows_each_code(against_truth):
    trip = simulated("clean", 900, block={"seconds": [15, 30], "growth": [3, 24]})
    tables = compared(trip.samples(), receivers=ALL, truth=trip.pulses() if against_truth else None)
    assert tables["failures"].is_empty()
    assert tables["outages"].is_empty()
    for block in list(trip.blocks())[:-1]:
        shown = tables["aspects"].filter(
            pl.col("start_s") <= block.start_s + 10, pl.col("end_s") >= block.end_s
        )
        assert shown["aspect"].to_list() == [block.code] * (1 + len(ALL))


@pytest.mark.parametrize(
    ("code", "pattern"),
    [("green", "green-white-green"), ("red-yellow", "red-yellow-red-red-yellow")],
)
def test_a_dropout_is_a_failure_against_the_truth_and_else_the_tracks(code, pattern):
    trip = dropout(code)
    tables = compared(trip.samples(), truth=trip.pulses())
    (failure,) = tables["failures"].to_dicts()
    assert (failure["pattern"], failure["cause"], failure["code"]) == (pattern, "weak-signal", code)
    assert not failure["dangerous"]
    assert 34 < failure["start_s"] < 38
    assert 47 < failure["end_s"] < 50
    assert failure["missing"] == len(tables["errors"]) > 10

    tables = compared(trip.samples())
    assert tables["failures"].is_empty()
    assert tables["outages"].select("pattern", "cause").rows() == [(pattern, "weak-signal")]


def test_holding_an_aspect_that_the_reference_had_lost_is_no_failure():
    blocks = [{"code": "green", "seconds": 50}, {"code": "red-yellow", "seconds": 50}]
    trip = simulated("clean", 90, blocks=blocks)
    pulses = list(trip.pulses())
    # Stubs in the long gaps put the reference's aspect out. The relay does not hear them.
    ends_s = [end_s for (_, end_s), (start_s, _) in pairwise(pulses) if start_s - end_s > 0.5]
    stubs = [(end_s + 0.15, end_s + 0.19) for end_s in ends_s if 30 < end_s < 49]
    logic = {"relay": logic_output(pulses, 90)}
    tables = compared(trip.samples(), truth=sorted(pulses + stubs), logic=logic)
    assert tables["outages"]["pattern"].to_list() == ["green-white-red-yellow"]
    assert tables["failures"].is_empty()


def test_lost_samples_are_neither_a_failure_nor_an_outage():
    samples = simulated("clean", 80, block=FLAT).samples()
    samples[15_000:21_000] = np.nan
    tables = compared(samples)
    assert "white" in tables["aspects"].filter(pl.col("start_s") > 0, receiver="kp")["aspect"]
    assert tables["failures"].is_empty()
    assert tables["outages"].is_empty()


def test_added_pulses_that_light_green_in_yellow_are_dangerous():
    trip = simulated("clean", 80, block=FLAT | {"code": "yellow"})
    pulses = list(trip.pulses())
    added = [(end_s + 0.12, end_s + 0.3) for _, end_s in pulses[41:53:2]]
    tables = compared(trip.samples(), logic={"relay": logic_output(pulses + added, 80)})
    found = tables["failures"].select("receiver", "pattern", "dangerous", "false", "cause")
    assert found.rows() == [("relay", "yellow-green-yellow", True, 6, "unknown")]


def test_traces_hold_the_waveform_from_before_a_failure():
    trip = dropout("green")
    samples = trip.samples()
    tables = compared(samples, truth=trip.pulses())
    traces, failure = tables["traces"], tables["failures"].row(0, named=True)
    assert traces["start_s"].diff().drop_nulls().unique().to_list() == [2]
    assert 20 < traces["start_s"][0] <= failure["start_s"] - 8
    assert failure["end_s"] <= traces["start_s"][-1] + 2 < 60
    steps = np.frombuffer(b"".join(traces["samples"]), np.int8).reshape(len(traces), -1)
    values = (steps * traces["scale"].to_numpy()[:, None]).ravel()
    first = round(traces["start_s"][0] * 500)
    np.testing.assert_allclose(values, samples[first : first + len(values)], atol=1e-4)


@pytest.mark.parametrize(
    ("against_truth", "options"), [(False, {}), (True, {"carrier_hz": 50.0, "level": 0.01})]
)
def test_chunks_change_no_table(against_truth, options):
    dense = {"impulses": {"per_hour": 150}, "fades": {"per_hour": 40, "seconds": [1, 12]}}
    trip = simulated("field", 480, seed=2, block={"seconds": [20, 60]}, **dense)
    samples, pulses = trip.samples(), list(trip.pulses())
    samples[200_000:201_000] = np.nan
    stuck = logic_output([*pulses, (100, 260), (330, 355)], 480, lag_s=0.05)
    truth = pulses if against_truth else None
    whole, *others = (
        compared(samples, truth=truth, logic={"relay": stuck}, chunk_s=chunk_s, **options)
        for chunk_s in (480, 37.0, 0.61)
    )
    assert set(whole["failures"]["receiver"]) == {"kp", "relay"}
    for tables in others:
        for name, table in whole.items():
            assert_frame_equal(tables[name], table, check_exact=True)


def test_the_waveform_is_let_go_while_a_receiver_is_stuck():
    comparison = Comparison(settings_for(carrier_hz=50.0, level=0.01))
    hum = np.sin(np.arange(30_000) * np.pi / 5).astype(np.float32)

    def feed(minutes):
        for minute in minutes:
            silence = Stretch(minute * 60_000_000, (minute + 1) * 60_000_000, 0)
            comparison.process(hum, Sent([silence], NO_PULSES))

    feed(range(10))
    tracemalloc.start()
    feed(range(10, 70))
    held_bytes, _ = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert held_bytes < 60 * hum.nbytes / 4
    assert [len(rows.values) for rows in comparison.flush() if rows.table == "errors"] == [1]


def test_a_receivers_aspect_does_not_wait_for_the_reference():
    samples = simulated("clean", 7, block=FLAT).samples()
    settings = settings_for(carrier_hz=50.0, level=0.01)
    comparison = Comparison(settings, is_live=True)
    rows = comparison.process(samples, Reference(settings.alsn, 50.0).process(samples))
    assert comparison.shown == {"reference": "white", "kp": "green"}
    assert sum(len(found.values) for found in rows if found[:2] == ("pulses", "kp")) == 13
