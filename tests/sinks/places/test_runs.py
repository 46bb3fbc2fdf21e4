"""Places in whole runs, on simulated recordings."""

import numpy as np
import polars as pl
import pytest
import soundfile

from cabsig.configs.simulation.scenario import load_scenario
from cabsig.ingest.simulator.archive import Archive
from cabsig.sinks.generated.simulated_archive import write_archive
from cabsig.tools.cli import main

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


def test_a_bad_line_file_is_refused_before_any_signal(trip, tmp_path, capsys):
    (tmp_path / "line.csv").write_text("circuit,start_km,end_km\na,1,3\nb,2,4\n", encoding="utf-8")
    assert (
        run("analyse", trip / "trips", "-o", tmp_path / "o", "--line", tmp_path / "line.csv") == 2
    )
    assert "line.csv: line 3: circuit b" in capsys.readouterr().err
    assert not (tmp_path / "o").exists()
