import numpy as np
import pytest
from scipy import ndimage

from cabsig.configs.simulation.scenario import load_scenario
from cabsig.ingest.simulator import Trip
from support.simulated import flat_trip, phasor

CYCLES = 100


def faulty(fault, trip_s=1.6 * CYCLES, **sizes):
    return flat_trip(trip_s, {"transmitter": "kpt5", "fault": fault}, faults={fault: sizes})


def lengths_ms(trip):
    return np.rint(1000 * np.diff(np.ravel(list(trip.pulses())))).astype(int).tolist()


@pytest.mark.parametrize(
    ("fault", "sizes", "cycle_ms"),
    [
        ("timing", {"seconds": 0.06}, [410, 60, 280, 60, 280, 510]),
        ("joined-pulses", {}, [1030, 570]),
        ("late-pulse", {"seconds": 0.1}, [250, 220, 120, 220, 120, 670]),
        ("truncated-pulse", {"seconds": 0.2}, [150, 320, 220, 120, 220, 570]),
        ("stuck-on", {"seconds": 1.0}, [1350, 250]),
    ],
)
def test_a_fault_that_strikes_every_pulse_gives_this_cycle(fault, sizes, cycle_ms):
    assert lengths_ms(faulty(fault, 16, share=1, **sizes))[: 5 * len(cycle_ms)] == 5 * cycle_ms


@pytest.mark.parametrize(
    ("fault", "chances", "pulses_gained", "on_gained_s"),
    [
        ("dropped-pulse", 3, -1, None),
        ("broken-pulse", 1, 1, -0.09),  # Only the long pulse has room for a hole.
        ("extra-pulse", 1, 1, 0.09),
    ],
)
def test_a_fault_strikes_its_share_and_each_strike_is_listed(
    fault, chances, pulses_gained, on_gained_s
):
    trip = faulty(fault, share=0.3, **({"seconds": 0.09} if on_gained_s else {}))
    strikes, pulses = list(trip.faults()), np.array(list(trip.pulses()))
    tries = chances * CYCLES
    assert len(strikes) == pytest.approx(0.3 * tries, abs=3 * np.sqrt(0.21 * tries))
    assert len(pulses) == 3 * CYCLES + pulses_gained * len(strikes)
    if on_gained_s:
        assert np.ptp(pulses, axis=1).sum() == pytest.approx(79 + on_gained_s * len(strikes))


def test_chatter_is_bounces_at_the_start_of_a_pulse():
    found_ms = lengths_ms(faulty("chatter", 1.5, share=1, seconds=0.03))
    assert found_ms[:4] == [30] * 4
    assert sum(found_ms[: found_ms.index(120)]) == 350


@pytest.mark.parametrize("fault", ["dropped-pulse", "extra-pulse", "stuck-on", "chatter"])
def test_the_samples_carry_the_truth_and_differ_from_a_sound_trip_only_at_a_strike(fault):
    trip, sound = faulty(fault, 30, share=0.2), flat_trip(30, {"transmitter": "kpt5"})
    time_s = np.arange(trip.frames) / 2000

    def within(rows):
        return np.any([(row[0] <= time_s) & (time_s < row[1]) for row in rows], axis=0)

    samples, is_on = trip.samples(), within(trip.pulses())
    carrier = (phasor(sound.samples(), 50, 0.01, 0.3) * np.exp(100j * np.pi * time_s)).real
    near_edge = ndimage.maximum_filter1d(is_on, 13) != ndimage.minimum_filter1d(is_on, 13)
    assert np.abs(samples - is_on * carrier)[~near_edge][10:-10].max() < 1e-3
    near_strike = ndimage.maximum_filter1d(within(trip.faults()), 93)
    differs = np.abs(samples - sound.samples()) > 1e-3
    assert differs.any()
    assert not differs[~near_strike].any()


def test_every_third_block_is_faulty_and_one_that_no_fault_struck_is_not_named():
    def named(code):
        block = {"seconds": 10, "code": code, "fault": ["timing", "low-level"], "fault_every": 3}
        return [row.fault for row in Trip(load_scenario("clean", {"block": block}), 60).blocks()]

    assert named("green") == ["", "timing", "", "", "low-level", ""]
    assert named("red-yellow") == ["", "", "", "", "low-level", ""]  # It has no short gap.


@pytest.mark.parametrize(("fault", "level"), [("low-level", 0.4), ("high-level", 36)])
def test_a_fault_of_level_replaces_the_level_at_the_entry(fault, level):
    samples = faulty(fault, 1, entry_level=level).samples()
    assert abs(phasor(samples, 50, 0.01, 0.3)) == pytest.approx(level, rel=1e-3)
