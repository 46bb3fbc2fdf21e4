"""Places in whole runs, on simulated recordings."""

import shutil

import numpy as np
import polars as pl
import pytest
import soundfile

from cabsig.configs.simulation.scenario import load_scenario
from cabsig.ingest.simulator.archive import Archive
from cabsig.sinks.generated.simulated_archive import write_archive
from cabsig.tools.cli import main
from support.shared_files import shared_file

STEP_M = 0.5


def run(*arguments):
    return main([*map(str, arguments), "--in-process"])


def table(folder, name):
    return pl.read_csv(folder / f"{name}.csv", infer_schema_length=None)


@pytest.fixture(scope="module")
def trip(tmp_path_factory):
    """One trip, with an axle sensor on its second channel."""
    folder = tmp_path_factory.mktemp("archive")
    keys = {"trips": 1, "locomotives": 1, "circuits": 4, "axle_m_per_pulse": STEP_M}
    tables = {"archive": keys, "block": {"length_km": [0.4, 0.6]}}
    write_archive(Archive(load_scenario("sound-archive", tables), 3, 1000), folder)
    return folder


def largest_miss_m(trip, out):
    sections, truth = table(out, "sections"), table(trip, "positions.truth")
    true_km = np.interp(sections["start_s"], truth["time_s"], truth["km"])
    return 1000 * np.abs(sections["km"].to_numpy() - true_km).max()


@pytest.mark.parametrize("command", ["analyse", "watch"])
def test_an_axle_sensor_places_the_events(trip, tmp_path, command):
    (recording,), truth = trip.glob("trips/*.flac"), table(trip, "positions.truth")["km"]
    options = ["--odometer", 2, "--start-km", f"{int(truth[0])}+{truth[0] % 1 * 1000:.0f}"]
    options += [f"--metres-per-pulse={STEP_M * np.sign(truth[-1] - truth[0])}", "--receivers", "kp"]
    options += ["--idle", 0.2] * (command == "watch")
    samples, rate_hz = soundfile.read(recording)
    soundfile.write(tmp_path / "a.wav", samples, rate_hz)
    out = tmp_path / "out"
    assert run(command, tmp_path / "a.wav", "-o", out, "--line", trip / "line.csv", *options) == 0
    assert largest_miss_m(trip, out) < 15
    assert table(out, "circuits")["circuit"].equals(table(trip, "circuits.truth")["circuit"])


def test_a_new_line_or_trips_file_needs_no_signal(trip, tmp_path, capsys):
    out, trips = tmp_path / "out", tmp_path / "trips.csv"
    command = "analyse", trip / "trips", "-o", out, "--receivers", "kp"
    assert run(*command) == 0
    assert not table(out, "sections")["km"].count()
    rows = (trip / "trips.csv").read_text(encoding="utf-8")
    trips.write_text(rows + "gone.wav,,\n", encoding="utf-8")
    capsys.readouterr()
    assert run(*command, "--line", trip / "line.csv", "--trips", trips) == 0
    said = capsys.readouterr().err
    assert "1 of 1 already analysed" in said
    assert "trips.csv: line 3: gone.wav names no recording" in said
    assert largest_miss_m(trip, out) < 30
    start_time = table(trip, "trips")["start_time"][0]
    assert table(out, "sections")["clock_time"][0][:19] == start_time[:19]


def test_a_bad_line_file_is_refused_before_any_signal(trip, tmp_path, capsys):
    (tmp_path / "line.csv").write_text("circuit,start_km,end_km\na,1,3\nb,2,4\n", encoding="utf-8")
    assert (
        run("analyse", trip / "trips", "-o", tmp_path / "o", "--line", tmp_path / "line.csv") == 2
    )
    assert "line.csv: line 3: circuit b" in capsys.readouterr().err
    assert not (tmp_path / "o").exists()


def test_the_shared_archive_and_its_logs_as_written(tmp_path):
    places = shared_file("places/line.csv").parent
    trips, out = tmp_path / "trips", tmp_path / "out"
    trips.mkdir()
    for path in places.glob("trips/*"):
        shutil.copyfile(path, trips / path.name)
    command = ["analyse", trips, "-o", out, "--receivers", "kp,kpigp", "--units-per-ampere", 0.006]
    command += ["--line", places / "line.csv", "--trips", places / "trips.csv"]
    assert run(*command) == 0
    repeats, errors = table(out, "repeats"), table(out, "errors")
    assert set(repeats["circuit", "locomotive", "finding"].rows()) == {
        ("9П", None, "low-level"),
        ("7П", None, "power-line"),
        (None, "ВЛ10-859", "impulse"),
    }
    assert repeats.filter(finding="power-line")["km"][0] == pytest.approx(1047.887, abs=0.25)
    circuits, joints = table(out, "circuits"), table(places, "joints.truth")
    entries = joints.filter(pl.col("km") < 1052)["time_s"]
    assert circuits["start_s"].to_list() == pytest.approx(entries.to_list(), abs=2.5)
    for log in places.glob("logs-as-written/*/*"):
        shutil.copyfile(log, trips / log.name)
        assert run(*command) == 0
        assert np.abs(table(out, "errors")["km"].to_numpy() - errors["km"].to_numpy()).max() < 0.01
