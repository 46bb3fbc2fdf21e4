import tracemalloc

import numpy as np
import pytest

from cabsig.configs.errors import InputError
from cabsig.configs.simulation.scenario import built_in_scenarios, load_scenario
from cabsig.ingest.simulator import Trip

BUSY = load_scenario("field", {"input_filter": {}, "impulses": {"per_hour": 600}})


@pytest.mark.parametrize("rate_hz", [500, 2000, 2205])
@pytest.mark.parametrize("frames", [1, 777, 16384])
def test_the_chunk_size_changes_no_sample(rate_hz, frames):
    trip = Trip(BUSY, 20, 5, rate_hz)
    chunks = list(trip.chunks(frames))
    assert {len(chunk) for chunk in chunks[:-1]} <= {frames}
    assert np.array_equal(np.concatenate(chunks), trip.samples())
    assert len(trip.samples()) == 20 * rate_hz


def test_the_seed_alone_decides_and_a_longer_trip_only_adds_to_the_end():
    short, long, other = Trip(BUSY, 30, 1), Trip(BUSY, 200, 1), Trip(BUSY, 30, 2)
    assert np.array_equal(short.samples(), long.samples()[: short.frames])
    assert abs(np.corrcoef(short.samples(), other.samples())[0, 1]) < 0.9


def test_it_is_the_same_trip_at_another_rate():
    slow, fast = (Trip(BUSY, 20, 1, rate_hz).samples() for rate_hz in (2000, 10000))
    assert fast[::5] == pytest.approx(slow, abs=2e-4)


@pytest.mark.parametrize("name", built_in_scenarios())
def test_a_built_in_scenario_fits_in_full_scale(name):
    assert 0.01 < np.abs(Trip(load_scenario(name), 300).samples()).max() < 1


def test_memory_does_not_grow_with_the_length():
    def peak_bytes(seconds):
        trip = Trip(load_scenario("field", {"block": {"seconds": 10**6}}), seconds)
        tracemalloc.start()
        for rows in (trip.chunks(), trip.pulses(), trip.interference()):
            for _ in rows:
                pass
        _, peak = tracemalloc.get_traced_memory()
        tracemalloc.stop()
        return peak

    assert peak_bytes(3000) < peak_bytes(200) + 300_000


@pytest.mark.parametrize("options", [{"seconds": 0}, {"seconds": np.nan}, {"rate_hz": 100}])
def test_an_impossible_trip_is_refused(options):
    with pytest.raises(InputError):
        Trip(BUSY, **options)


def test_a_working_railway_is_the_same_in_any_chunks_and_at_any_length():
    block = {"circuits": 3, "seconds": 4, "stop_s": 3, "dip_chance": 1, "fault": "stuck-on"}
    currents = {"neighbour": {}, "converter": {}, "power_swing": {}, "inrush": {"per_hour": 900}}
    scenario = load_scenario("open-line", {"block": block, "rails": {"tail_s": 0.03}, **currents})
    short, long = Trip(scenario, 40, 2), Trip(scenario, 90, 2)
    assert np.array_equal(np.concatenate(list(short.chunks(777))), long.samples()[: short.frames])
