"""Stations, tone circuits, stops and tails."""

import numpy as np
import pytest
from scipy import signal

from cabsig.configs.simulation.scenario import load_scenario
from cabsig.ingest.simulator import Trip
from support.simulated import flat_trip, phasor

GREEN_S = [(0, 0.35), (0.47, 0.69), (0.81, 1.03)]
STATION = {"transmitter": "kpt5", "circuits": 6, "seconds": [2, 5], "entry_level": [1, 5]}


def sent(trip, time_s):
    return np.searchsorted(np.ravel(list(trip.pulses())), time_s) % 2 == 1


def due(time_s, pulses_s, period_s=1.6):
    return np.searchsorted(np.ravel(pulses_s), time_s % period_s) % 2 == 1


def test_a_stations_cycle_runs_on_through_its_dead_stretches():
    trip = flat_trip(12, STATION)
    time_s = np.arange(0.0005, 12, 0.001)
    dead = [span for span in trip.interference() if span.cause == "joint"]
    is_dead = np.any([(span.start_s < time_s) & (time_s < span.end_s) for span in dead], axis=0)
    assert [span.start_s for span in dead] == [block.start_s for block in trip.blocks()][1:]
    assert len(dead) >= 2
    assert not sent(trip, time_s)[is_dead].any()
    # A joint may leave a piece too short for the relay.
    assert np.mean(sent(trip, time_s) != (due(time_s, GREEN_S) & ~is_dead)) < 0.005


@pytest.mark.parametrize("jointless", [False, True])
def test_each_circuit_has_its_own_level_and_phase(jointless):
    trip = flat_trip(30, STATION | {"seconds": 5, "jointless": jointless})
    samples = trip.samples()
    found = []
    for circuit in trip.circuits():
        pulse = next(p for p in trip.pulses() if p.start_s > circuit.live_s)
        found.append(phasor(samples, 50, pulse.start_s + 0.01, pulse.end_s - 0.01))
        assert abs(found[-1]) == pytest.approx(circuit.entry_level, rel=1e-3)
    assert np.ptp(np.abs(found)) > 1
    assert np.ptp(np.angle(found)) > 1


def test_a_jointless_boundary_cuts_no_pulse():
    trip = flat_trip(12, STATION | {"seconds": 2.2, "jointless": True})  # 2.2 s is within one.
    time_s = np.arange(0.0005, 12, 0.001)
    assert np.array_equal(sent(trip, time_s), due(time_s, GREEN_S))
    assert len(list(trip.pulses())) == 23
    assert (len(list(trip.blocks())), list(trip.interference())) == (6, [])


def test_a_dip_over_a_switch_is_a_listed_fade():
    block = {"seconds": 20, "dip_chance": 1, "dip_s": 4, "dip_remaining": 0.4}
    trip = flat_trip(20, block)
    [dip] = trip.interference()
    pulse = next(p for p in trip.pulses() if p.start_s > dip.start_s + 0.1)
    assert (dip.end_s - dip.start_s, dip.cause) == (pytest.approx(4), "weak-signal")
    level = abs(phasor(trip.samples(), 50, pulse.start_s + 0.01, pulse.end_s - 0.01))
    assert level == pytest.approx(0.4, rel=1e-3)


@pytest.mark.parametrize("change_s", [4.1, 4.5, 4.9, 5.3])
def test_a_change_in_mid_cycle_takes_up_the_new_cam_where_the_shaft_stands(change_s):
    changes = [{"after_s": change_s, "code": "green"}]
    block = {"code": "red-yellow", "changes": changes, "change_in_mid_cycle": True}
    trip = flat_trip(9, block)
    time_s = np.arange(0.0005, 9, 0.001)
    expected = np.where(time_s < change_s, due(time_s, [(0, 0.23)], 0.8), due(time_s, GREEN_S))
    assert np.array_equal(sent(trip, time_s), expected)
    assert np.diff(np.ravel(list(trip.pulses()))).min() > 0.01  # A pulse that runs on is one.
    assert [block.start_s for block in trip.blocks()] == [0, change_s]


def test_the_level_holds_while_the_train_stands():
    block = {"seconds": 40, "growth": 4, "stop_s": 30, "stop_at": 0.5}
    trip = flat_trip(89, block)
    samples = trip.samples()
    level = {
        start_s: abs(phasor(samples, 50, start_s + 0.01, start_s + 0.3))
        for start_s in (0, 32, 59.2, 88)
    }
    # Braking for 20 s costs 10 s, and so does starting.
    assert next(trip.circuits()).end_s == pytest.approx(40 + 30 + 20)
    assert level[32] == pytest.approx(level[59.2], rel=1e-4)
    assert level[0] * 1.3 < level[32] < level[88] / 1.3


def test_a_standing_train_passes_no_magnetised_rail():
    block = {"code": "none", "seconds": 40, "stop_s": 30, "stop_at": 0.5}
    samples = flat_trip(80, block, magnetised_rail={}).samples()
    assert not samples[30 * 2000 : 60 * 2000].any()
    assert samples[: 20 * 2000].any()
    assert samples[70 * 2000 :].any()


def test_a_tail_is_a_first_order_lag_and_the_truth_stays_at_half_height():
    trip = flat_trip(6, {"code": "red-yellow", "carrier_hz": 75}, rails={"tail_s": 0.035})
    envelope = np.abs(signal.hilbert(trip.samples()))
    pulse = list(trip.pulses())[3]
    times_s = np.array([pulse.start_s, pulse.end_s, pulse.end_s + 0.035])
    assert np.interp(times_s * 2000, range(trip.frames), envelope) == pytest.approx(
        [0.5, 0.5, 0.5 / np.e], abs=0.015
    )


def test_the_mixed_scenario_holds_every_part_of_a_railway():
    trip = Trip(load_scenario("railway"), 3600)
    blocks = list(trip.blocks())
    assert len({block.fault for block in blocks} - {"", "foreign-code"}) == 10
    assert {"protective7", "kpt11"} < {block.transmitter for block in blocks}
    assert any(circuit.motion.stand_s for circuit in trip.circuits())
    assert any(circuit.dip for circuit in trip.circuits())
    assert [block.start_s for block in blocks[1:]] == [block.end_s for block in blocks[:-1]]
    assert np.diff(np.ravel(list(trip.pulses()))).min() > 0.0199


@pytest.mark.parametrize(
    ("name", "pulses", "ends_s", "area"),
    [("field", 430, 64056.7952, 8250.6101), ("training", 305, 46304.9192, 7699.0849)],
)
def test_a_seed_still_gives_the_trip_that_the_first_release_made(name, pulses, ends_s, area):
    trip = Trip(load_scenario(name), 300, 3)
    assert len(list(trip.pulses())) == pulses
    assert sum(pulse.end_s for pulse in trip.pulses()) == pytest.approx(ends_s, abs=1e-3)
    assert np.abs(trip.samples()).sum(dtype=float) == pytest.approx(area, rel=1e-6)
