"""The archive's files, read back by formulas that owe nothing to the simulator."""

import functools
import json
import operator
from datetime import UTC, datetime
from xml.etree import ElementTree

import numpy as np
import polars as pl
import pytest
import soundfile

from cabsig.configs.errors import InputError
from cabsig.configs.simulation.scenario import load_scenario
from cabsig.ingest.simulator.archive import Archive
from cabsig.sinks.generated.simulated_archive import write_archive
from support.command import cabsig, refusal
from support.simulated import phasor

QUIET = {"noise": False, "harmonics": False, "impulses": False}
BLOCK = {"length_km": [0.5, 0.7], "carrier_offset_hz": 0}
RULE = {"trips": 4, "locomotives": 2, "circuits": 3, "stop_chance": 1, "lost_fix_chance": 1}


def small(seed=1, rate_hz=2000, **rule):
    tables = QUIET | {"block": BLOCK, "archive": RULE | rule}
    return Archive(load_scenario("archive", tables), seed, rate_hz)


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    path = tmp_path_factory.mktemp("архив")
    write_archive(small(axle_m_per_pulse=0.5, fix_error_m=0, start_lon=-0.01, lost_fix_s=12), path)
    return path


def table(folder, name, number=None):
    rows = pl.read_csv(folder / f"{name}.csv")
    return rows.filter(recording=f"trip-{number:02}.flac") if number else rows


def true_km(folder, number, time_s):
    return np.interp(time_s, *table(folder, "positions.truth", number)["time_s", "km"])


def haversine_km(lat1, lon1, lat2, lon2):
    lat1, lon1, lat2, lon2 = (np.radians(np.asarray(x)) for x in (lat1, lon1, lat2, lon2))
    h = (
        np.sin((lat2 - lat1) / 2) ** 2
        + np.cos(lat1) * np.cos(lat2) * np.sin((lon2 - lon1) / 2) ** 2
    )
    return 2 * 6371 * np.arcsin(np.sqrt(h))


def gpx_fixes(path):
    for point in ElementTree.parse(path).iterfind(".//{*}trkpt"):
        time = datetime.fromisoformat(point.findtext("{*}time"))
        yield time.timestamp(), float(point.get("lat")), float(point.get("lon"))


def nmea_fixes(path):
    for line in path.read_text(encoding="ascii").splitlines():
        body, checksum = line.removeprefix("$").split("*")
        assert functools.reduce(operator.xor, body.encode()) == int(checksum, 16)
        _, clock, status, lat, north, lon, east, _, _, date, *_ = body.split(",")
        if status == "A":
            time = datetime.strptime(date + clock, "%d%m%y%H%M%S.%f").replace(tzinfo=UTC)
            yield (
                time.timestamp(),
                (int(lat[:2]) + float(lat[2:]) / 60) * (1 if north == "N" else -1),
                (int(lon[:3]) + float(lon[3:]) / 60) * (1 if east == "E" else -1),
            )


def test_the_lines_degrees_agree_with_its_kilometres(folder):
    line = table(folder, "line")
    lengths_km = haversine_km(*line["start_lat", "start_lon", "end_lat", "end_lon"])
    assert lengths_km == pytest.approx((line["end_km"] - line["start_km"]).to_numpy(), abs=5e-4)
    assert line["start_km"].to_list() == [1042, *line["end_km"][:-1]]


@pytest.mark.parametrize(("number", "read"), [(1, gpx_fixes), (2, nmea_fixes)])
def test_a_log_gives_the_true_place_once_the_clock_is_put_right(folder, number, read):
    [log] = (folder / "trips").glob(f"trip-0{number}.{read.__name__.split('_')[0]}")
    stamp_s, lat, lon = np.array(list(read(log))).T
    start = datetime.fromisoformat(table(folder, "trips", number)["start_time"][0])
    offset_s = table(folder, "trips.truth", number)["clock_offset_s"][0]
    km = true_km(folder, number, stamp_s + offset_s - start.timestamp())
    line = table(folder, "line")
    circuit = line[np.searchsorted(line["start_km"][1:], km)]
    along_km = haversine_km(circuit["start_lat"], circuit["start_lon"], lat, lon)
    assert 0.5 < abs(offset_s) <= 12
    # The truth ends at the last whole second.
    assert (circuit["start_km"].to_numpy() + along_km)[:-1] == pytest.approx(km[:-1], abs=0.002)
    assert sorted(set(np.diff(stamp_s))) == [1, 13]


def test_a_table_log_keeps_the_recorders_time(folder):
    log = pl.read_csv(folder / "trips" / "trip-03.position.csv")
    assert log.equals(table(folder, "positions.truth", 3).drop("recording"))


def test_each_locomotive_runs_both_ways_and_stops(folder):
    trips = table(folder, "trips").join(table(folder, "trips.truth"), on="recording")
    assert trips["locomotive", "direction"].n_unique() == 4
    for number, direction in enumerate(trips["direction"], 1):
        steps_m = 1000 * direction * np.diff(table(folder, "positions.truth", number)["km"])
        assert steps_m.min() == 0
        assert 13 < steps_m.max() < 34


@pytest.mark.parametrize("number", [1, 2])
def test_the_axle_sensor_counts_the_way(folder, number):
    samples, rate_hz = soundfile.read(folder / "trips" / f"trip-0{number}.flac")
    counted_km = np.cumsum(np.diff(samples[:, 1]) > 0)[::rate_hz] * 0.5 / 1000
    km = true_km(folder, number, range(len(counted_km)))
    assert counted_km == pytest.approx(np.abs(km - km[0]), abs=7e-4)


@pytest.mark.parametrize("number", [1, 2])
def test_the_signal_has_its_joints_and_currents_where_the_truth_says(tmp_path, number):
    write_archive(small(trips=2, power_lines=0, bad_locomotives=0, stop_chance=0), tmp_path)
    units = json.loads((tmp_path / "archive.json").read_bytes())["units_per_ampere"]
    samples, _ = soundfile.read(tmp_path / "trips" / f"trip-0{number}.flac")
    pulses = pl.read_csv(tmp_path / "trips" / f"trip-0{number}.truth.csv")
    pulses = pulses.filter(pl.col("end_s") - pl.col("start_s") > 0.1)
    joints = table(tmp_path, "joints.truth", number)
    passes = table(tmp_path, "circuits.truth", number)
    weak = table(tmp_path, "faults.truth")["circuit"].item()
    assert sorted(joints["km"])[1:] == table(tmp_path, "line")["end_km"].to_list()
    assert joints["time_s"].to_list() == [0, *passes["end_s"]]
    for over in passes.iter_rows(named=True):
        within = pulses.filter(pl.col("start_s").is_between(over["start_s"], over["end_s"]))
        middles_s = within.mean_horizontal().to_numpy()
        amperes = [abs(phasor(samples, 50, s - 0.04, s + 0.04)) / units for s in middles_s]
        inverse = np.polynomial.Polynomial.fit(middles_s, 1 / np.array(amperes), 2)
        ends_a = 1 / inverse(np.array([over["start_s"], over["end_s"]]))
        assert ends_a == pytest.approx([over["entry_a"], over["exit_a"]], rel=0.05)
        assert (over["entry_a"] < 2) == (over["circuit"] == weak)


def test_the_power_line_stays_at_its_kilometre_and_the_impulses_with_their_locomotive():
    archive = small(trips=8)
    planted = {each.fault: each for each in archive.planted()}
    for run in archive.runs():
        spans = list(run.trip.interference())
        [hum] = [span for span in spans if span.cause == "power-line"]
        assert run.km((hum.start_s + hum.end_s) / 2) == pytest.approx(
            planted["power-line"].km, abs=0.02
        )
        has_impulses = any(span.cause == "impulse" for span in spans)
        assert has_impulses == (run.locomotive == planted["impulse"].locomotive)
    assert Archive(load_scenario("sound-archive")).planted() == []


def test_a_trip_may_cover_a_part_of_the_line_or_run_past_its_ends():
    parts = [[p.circuit for p in run.passes] for run in small(circuits_per_trip=2).runs()]
    assert all(set(part) in ({"1П", "3П"}, {"3П", "5П"}) for part in parts)
    run = next(small(off_line_chance=1).runs())
    assert [over.circuit for over in run.passes] == ["", "1П", "3П", "5П", ""]
    assert run.km(0) == pytest.approx(1041.6)


def contents(folder):
    return {path.relative_to(folder): path.read_bytes() for path in folder.rglob("*.*")}


def test_our_own_archive_is_replaced_whole_and_the_seed_decides(tmp_path):
    write_archive(small(trips=1), tmp_path)
    first = contents(tmp_path)
    write_archive(small(2, trips=2), tmp_path)
    assert (tmp_path / "line.csv").read_bytes() not in first.values()
    write_archive(small(trips=1), tmp_path)
    assert contents(tmp_path) == first


@pytest.mark.parametrize("name", ["line.csv", "archive.json", "trips/trip-01.gpx", "trips/a.wav"])
def test_a_file_that_is_not_ours_is_kept(tmp_path, name):
    write_archive(small(trips=1), tmp_path)
    (tmp_path / name).write_text("mine", encoding="utf-8")
    before = contents(tmp_path)
    with pytest.raises(InputError, match="is there already"):
        write_archive(small(2, trips=1), tmp_path)
    assert contents(tmp_path) == before


@pytest.mark.parametrize(
    ("rule", "reason"),
    [
        ({"circuits": 1}, "a circuit of its own"),
        ({"bad_locomotives": 3}, "more than `locomotives`"),
        ({"circuit_faults": ["none"]}, "faults only"),
        ({"axle_m_per_pulse": 0.01}, "--rate of 13200"),
    ],
)
def test_an_impossible_archive_is_refused(rule, reason):
    with pytest.raises(InputError, match=reason):
        small(**rule)


def test_the_command_writes_an_archive_into_a_folder(tmp_path):
    scenario = tmp_path / "два рейса.toml"
    scenario.write_text('base = "archive"\narchive = { trips = 2, circuits = 2 }', encoding="utf-8")
    result = cabsig("simulate", scenario, "-o", tmp_path / "a", "--seed", 3)
    assert (result.returncode, result.stderr) == (0, "")
    assert "2 trips simulated over 2 circuits, with 0.005 units per ampere" in result.stdout
    assert len(list((tmp_path / "a" / "trips").glob("*.flac"))) == 2
    assert "must name a folder" in refusal("simulate", scenario, "-o", tmp_path / "a.wav")
