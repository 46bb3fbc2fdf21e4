"""Logs become kilometres and passes, or else stay empty with a message."""

from dataclasses import replace

import numpy as np
import pytest

from support.made_archive import MadeArchive, located, misses_m

HOUR_S, ROLLOVER_S = 3600, 1024 * 7 * 86_400
NAMES = ["1П", "3П", "5П", "7П", "9П", "11П"]


def message(places):
    return places.recordings["message"][0] or ""


@pytest.mark.parametrize("slow_s", [-12, 0, 7.5, 400])
@pytest.mark.parametrize("backwards", [False, True])
def test_the_joints_give_the_clocks_offset(tmp_path, slow_s, backwards):
    archive = MadeArchive(tmp_path)
    trip = archive.add(slow_s=slow_s, backwards=backwards, log="gpx")
    places = archive.places()
    assert places.recordings["clock_offset_s"][0] == pytest.approx(slow_s, abs=0.4)
    assert misses_m(places, trip).max() < 25
    assert places.circuits["circuit"].to_list() == NAMES[:: -1 if backwards else 1]
    assert set(places.circuits["direction"]) == {"falling" if backwards else "rising"}
    assert places.circuits["start_s"][1:].to_list() == pytest.approx(archive.joints_s(trip), abs=1)
    assert ("400 s slow" in message(places)) if slow_s == 400 else not message(places)
    speeds = located(places, trip, np.arange(trip.duration_s))["speed_km_h"]
    assert speeds.median() == pytest.approx(10 * HOUR_S / trip.duration_s, rel=0.02)


@pytest.mark.parametrize("hears_joints", [True, False])
@pytest.mark.parametrize(
    ("late_s", "said"),
    [
        (4 * HOUR_S, "moved by -4 h"),
        (-11 * HOUR_S, "moved by +11 h"),
        (-ROLLOVER_S, "moved by +1,024 weeks"),
        (-ROLLOVER_S - 3 * HOUR_S, "weeks; the log's time was moved by +3 h"),
    ],
)
def test_a_log_that_does_not_meet_the_recording_is_moved(tmp_path, late_s, said, hears_joints):
    archive = MadeArchive(tmp_path)
    archive.hears_joints = hears_joints
    trip = archive.add(slow_s=5 * hears_joints, log=None)
    archive.write_gpx(trip, late_s=late_s)
    places = archive.places()
    assert said in message(places)
    assert ("clock is trusted" in message(places)) != hears_joints
    assert misses_m(places, trip).max() < 25


def test_another_days_log_is_not_used_unless_its_joints_match(tmp_path):
    archive = MadeArchive(tmp_path)
    trip = archive.add([(0, 100), (500, 110)], log=None)
    other = replace(trip, knots=np.array([(0, 100), (420, 110)]))
    archive.write_gpx(other, late_s=9 * 86_400)
    places = archive.places()
    assert message(places) == "0000.gpx: does not meet the recording in time: they are 9 days apart"
    assert np.isnan(misses_m(places, trip)).all()
    assert places.circuits["circuit"].to_list() == [None] * 6


def test_with_no_start_time_only_the_joints_can_time_a_log(tmp_path):
    archive = MadeArchive(tmp_path)
    trip = archive.add(log="gpx")
    options = replace_trips(archive.options())
    assert misses_m(archive.places(options), trip).max() < 25
    archive.hears_joints = False
    assert "0000.gpx: cannot be timed" in message(archive.places(options))


def replace_trips(options):
    return type(options)(options.line, None, options.units_per_ampere)


def test_a_clock_that_drifts_over_a_long_trip_is_followed(tmp_path):
    joints_km = 100 + np.random.default_rng(1).uniform(1, 2.4, 120).cumsum().round(3)
    archive = MadeArchive(tmp_path, joints_km, radius_m=1e8)
    trip = archive.add([(0, joints_km[0]), (9000, joints_km[-1])], slow_s=3, log=None)
    archive.write_gpx(replace(trip, knots=trip.knots * (1.0004, 1)), np.arange(0, 9008, 4))
    assert np.quantile(misses_m(archive.places(), trip), 0.99) < 20


def test_a_stand_on_a_joint_makes_no_more_passes(tmp_path):
    archive = MadeArchive(tmp_path)
    trip = archive.add([(0, 100), (170, 103.401), (400, 103.401), (700, 110)], slow_s=9, log="gpx")
    places = archive.places()
    assert places.circuits["circuit"].to_list() == NAMES
    assert misses_m(places, trip).max() < 25
    assert located(places, trip, np.arange(180, 390))["speed_km_h"].median() < 4


def test_a_trip_out_and_back_passes_each_circuit_twice(tmp_path):
    archive = MadeArchive(tmp_path)
    archive.add([(0, 100), (260, 105.5), (300, 105.5), (600, 100)], slow_s=-4, log="gpx")
    assert archive.places().circuits["circuit"].to_list() == NAMES[:4] + NAMES[2::-1]


def test_a_short_loss_of_the_satellites_is_bridged_and_a_long_one_is_empty(tmp_path):
    archive = MadeArchive(tmp_path)
    trip = archive.add([(0, 100), (500, 110)], slow_s=6, log=None)
    archive.write_gpx(trip, np.r_[0:60, 85:150, 260:500])
    places = archive.places()
    assert misses_m(places, trip, np.r_[0:149, 261:500]).max() < 25
    unseen = located(places, trip, np.arange(151, 259))
    assert unseen.select("km", "circuit", "speed_km_h").count().row(0) == (0, 0, 0)
    # The signal has the two joints that are due in the tunnel, so 5П still has its row.
    assert places.circuits["circuit"].to_list() == NAMES
    assert places.circuits["entry_a"].to_list() == pytest.approx([3] * 6, rel=0.04)


def test_a_gap_in_which_the_train_stopped_is_not_bridged(tmp_path):
    archive = MadeArchive(tmp_path)
    trip = archive.add([(0, 100), (120, 102.4), (145, 102.4), (525, 110)], log=None)
    archive.write_gpx(trip, np.r_[0:105, 155:525])
    assert np.isnan(misses_m(archive.places(), trip, np.arange(107, 153))).all()


@pytest.mark.parametrize("aside_m_s", [5, 1000])
def test_a_train_that_leaves_the_line_is_not_placed(tmp_path, aside_m_s):
    archive = MadeArchive(tmp_path)
    trip, seconds = archive.add([(0, 100), (500, 110)], slow_s=-8, log=None), np.arange(500)
    archive.write_gpx(trip, aside_m=np.clip(aside_m_s * (seconds - 280), 0, 1000))
    places = archive.places()
    misses = misses_m(places, trip)
    assert misses[:265].max() < 25
    assert np.isnan(misses[300:]).all()
    assert places.circuits["circuit"].to_list() == [*NAMES[:4], None, None]


def test_another_line_beside_ours_is_not_taken_for_it(tmp_path):
    archive = MadeArchive(tmp_path)
    trip = archive.add(log=None)
    archive.write_gpx(trip, aside_m=-120)
    places = archive.places()
    assert np.isnan(misses_m(places, trip)).all()
    assert "does not come onto the line" in message(places)


def test_beyond_the_ends_of_the_line_nothing_is_placed(tmp_path):
    archive = MadeArchive(tmp_path)
    trip = archive.add([(0, 99), (600, 111)], slow_s=11, log="gpx")
    places = archive.places()
    misses = misses_m(places, trip)
    assert np.isnan(misses[np.r_[0:48, 553:600]]).all()
    assert misses[51:550].max() < 25
    assert places.circuits["circuit"].to_list() == [None, *NAMES, None]


def test_a_sharp_curve_is_followed_and_stray_fixes_are_not(tmp_path):
    archive = MadeArchive(tmp_path, (100, 101.9, 103.5, 105.6), radius_m=1100)
    trip = archive.add(log=None)
    seconds = np.arange(trip.duration_s)
    archive.write_gpx(trip, aside_m=np.where(seconds % 50 == 20, 500, 0))
    assert misses_m(archive.places(), trip).max() < 25


def test_a_recording_that_begins_inside_a_circuit_does_not_know_its_entry(tmp_path):
    archive = MadeArchive(tmp_path)
    archive.add([(0, 100.7), (200, 104)])
    circuits = archive.places().circuits
    assert circuits["entry_a"].to_list() == [None, *[pytest.approx(3, rel=0.02)] * 2]
    assert circuits["exit_a"].to_list() == [*[pytest.approx(12, rel=0.02)] * 2, None]


def test_a_table_with_a_row_at_each_joint_is_enough(tmp_path):
    archive = MadeArchive(tmp_path)
    trip = archive.add([(0, 100), (500, 110)], log=None)
    rows = "".join(f"{50 * (km - 100):.1f},{km}\n" for km in archive.joints_km)
    (tmp_path / "0000.position.csv").write_text("time_s,km\n" + rows, encoding="utf-8")
    places = archive.places()
    assert misses_m(places, trip).max() < 15
    assert places.circuits["circuit"].to_list() == NAMES


def test_a_broken_log_is_named_and_the_next_one_is_used(tmp_path):
    archive = MadeArchive(tmp_path)
    trip = archive.add(log="gpx")
    (tmp_path / "0000.position.csv").write_text("time_s,km\n0,100\n1,x\n", encoding="utf-8")
    places = archive.places()
    assert message(places).startswith("0000.position.csv: line 3: km is 'x', not a kilometre")
    assert misses_m(places, trip).max() < 25


def test_with_no_line_the_circuits_lie_between_the_joints(tmp_path):
    archive = MadeArchive(tmp_path)
    archive.entry_a[:] = 3, 1.3, 1.95, 2.5, 7, 3
    trip = archive.add(log=None)
    circuits = archive.places(archive.options(has_line=False)).circuits
    assert circuits["start_s"].to_list() == pytest.approx([0, *archive.joints_s(trip)], abs=1)
    assert circuits["entry_a"].to_list() == pytest.approx(archive.entry_a, rel=0.03)
    assert circuits["flags"].to_list() == [None, "low-level", None, None, "high-level", None]
    assert circuits["transmitter", "cycle_s", "first_gap_s"].row(2) == ("kpt5", 1.6, 0.13)
