"""Each planted fault is found once, and nothing else is."""

import pytest
from scipy import stats

from cabsig.sinks.places.repeats.chance import binomial_tail, negative_binomial_tail
from support.made_archive import MadeArchive


def archive_of(folder, locomotives="ABCD" * 3, seed=0, gains=None):
    """Every trip has ordinary impulses, and errors at every joint."""
    archive = MadeArchive(folder, seed=seed)
    for number, locomotive in enumerate(locomotives):
        gain = (gains or {}).get(locomotive, 1)
        trip = archive.add(locomotive=locomotive, backwards=number % 3 == 1, gain=gain)
        archive.disturb(trip, 10)
        for joint_s in archive.joints_s(trip):
            trip.errors += [(joint_s + 0.5, "joint"), (joint_s + 1.5, "weak-signal")]
    return archive


def found(archive):
    rows = archive.repeats().select("by", "circuit", "locomotive", "finding", "affected_passes")
    return {
        (by, circuit or name, finding, count) for by, circuit, name, finding, count in rows.rows()
    }


@pytest.mark.parametrize("seed", range(3))
def test_a_sound_archive_has_none(tmp_path, seed):
    assert found(archive_of(tmp_path, seed=seed)) == set()


def test_a_weak_circuit_a_power_line_and_a_bad_locomotive(tmp_path):
    archive = archive_of(tmp_path)
    archive.entry_a[4] = 1.3
    for trip in archive.trips:
        archive.disturb_at(trip, 103.45, "power-line")
        archive.disturb_at(trip, 107.1, "weak-signal")
        archive.disturb(trip, 120 * (trip.locomotive == "B"))
    assert found(archive) == {
        ("place", "9П", "low-level", 12),
        ("place", "5П", "power-line", 12),
        ("locomotive", "B", "impulse", 3),
    }
    assert archive.repeats().filter(finding="power-line")["km"][0] == pytest.approx(
        103.45, abs=0.05
    )


def test_a_bad_locomotive_does_not_condemn_the_places_that_it_passes_most(tmp_path):
    archive = archive_of(tmp_path, "AAAAAAAABCBC", gains={"A": 0.5})
    for trip in archive.trips[:8]:
        archive.disturb(trip, 300)
        archive.disturb_at(trip, 102, "impulse")
    assert {row[:2] for row in found(archive)} == {("locomotive", "A")}


def test_two_bad_locomotives_do_not_hide_each_other(tmp_path):
    archive = archive_of(tmp_path)
    for trip in archive.trips:
        archive.disturb(trip, 150 * (trip.locomotive in "AC"))
    assert {row[:2] for row in found(archive)} == {("locomotive", "A"), ("locomotive", "C")}


def test_a_bad_place_does_not_condemn_the_locomotive_that_passes_it_most(tmp_path):
    archive = archive_of(tmp_path, "BCD")
    for _ in range(6):
        archive.add([(0, 103.4), (150, 106.8)], "A")
        archive.disturb(archive.add([(0, 100), (150, 103.4)], "BCD"[_ % 3]), 10)
    for trip in archive.trips:
        for km in 105.0, 105.2, 105.4:
            archive.disturb_at(trip, km, "impulse")
    assert found(archive) == {("place", "7П", "impulse", 9)}


def test_one_bad_trip_is_no_repeat(tmp_path):
    archive = archive_of(tmp_path)
    archive.disturb(archive.trips[0], 600)
    for _ in range(40):
        archive.disturb_at(archive.trips[1], 105, "power-line")
    assert found(archive) == set()


def test_a_transmitters_fault_in_one_direction(tmp_path):
    archive = archive_of(tmp_path)
    archive.faults = [(t, t.times_at(102.5)[0], "dropped-pulse") for t in archive.trips[1::3]]
    assert found(archive) == {("place", "3П", "dropped-pulse", 4)}


def test_a_locomotive_is_found_with_no_logs_and_no_line(tmp_path):
    archive = MadeArchive(tmp_path)
    for locomotive in "ABC" * 3:
        archive.disturb(
            archive.add(locomotive=locomotive, log=None), 150 if locomotive == "C" else 10
        )
    repeats = archive.repeats(archive.options(has_line=False))
    assert repeats["by", "locomotive", "passes", "affected_passes"].rows() == [
        ("locomotive", "C", 3, 3)
    ]


@pytest.mark.parametrize("count", [3, 9, 30])
def test_the_tails_are_scipys(count):
    assert binomial_tail(count, 30, 0.07) == pytest.approx(stats.binom.sf(count - 1, 30, 0.07))
    expected = stats.nbinom.sf(count - 1, 1 / 0.4, 1 / (1 + 2.5 * 0.4))
    assert negative_binomial_tail(count, 2.5, 0.4) == pytest.approx(expected)
