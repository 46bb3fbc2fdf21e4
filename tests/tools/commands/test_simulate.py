import numpy as np
import polars as pl
import pytest
import soundfile

from cabsig.configs.errors import InputError
from cabsig.configs.simulation.scenario import load_scenario
from cabsig.ingest.simulator import Trip
from cabsig.sinks.generated import simulated_trip
from cabsig.sinks.generated.simulated_trip import write_trip
from support.command import cabsig, refusal

FIELD = load_scenario("field")


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


@pytest.mark.parametrize("suffix", ["wav", "FLAC"])
def test_the_files_hold_the_trip(tmp_path, suffix):
    stem = tmp_path / "новая папка" / "рейс.1"
    result = cabsig("simulate", "field", "-o", f"{stem}.{suffix}", "--seconds", 200, "--seed", 4)
    assert (result.returncode, result.stderr) == (0, "")
    trip = Trip(FIELD, 200, 4)
    samples, rate_hz = soundfile.read(f"{stem}.{suffix}")
    assert rate_hz == 2000
    assert np.abs(samples - trip.samples()).max() <= 0.5 / 32768
    for name, rows, columns in (
        ("truth", trip.pulses(), []),
        ("blocks", trip.blocks(), ["code", "transmitter"]),
        ("interference", trip.interference(), ["cause"]),
    ):
        table = pl.read_csv(f"{stem}.{name}.csv")
        assert table.columns[:4] == ["start_s", "end_s", *columns]
        assert table[:, :2].to_numpy() == pytest.approx(np.array([r[:2] for r in rows]), abs=1e-4)


def test_a_wav_past_its_limit_becomes_rf64_and_is_still_known_as_ours(tmp_path, monkeypatch):
    monkeypatch.setattr(simulated_trip, "_LARGEST_WAV_BYTES", 1000)
    for seed in (1, 2):
        write_trip(Trip(FIELD, 5, seed), tmp_path / "a.wav")
    assert soundfile.info(tmp_path / "a.wav").format == "RF64"


@pytest.mark.parametrize("name", ["a.wav", "a.flac"])
def test_our_own_files_are_replaced(tmp_path, name):
    write_trip(Trip(FIELD, 5, 1), tmp_path / name)
    first = contents(tmp_path)
    write_trip(Trip(FIELD, 9, 2), tmp_path / name)
    assert soundfile.info(tmp_path / name).duration == 9
    write_trip(Trip(FIELD, 5, 1), tmp_path / name)
    assert contents(tmp_path) == first


@pytest.mark.parametrize("name", ["a.wav", "a.truth.csv", "a.blocks.csv", "a.interference.csv"])
@pytest.mark.parametrize("over_ours", [False, True])
def test_a_file_that_is_not_ours_is_kept(tmp_path, name, over_ours):
    if over_ours:
        write_trip(Trip(FIELD, 5, 1), tmp_path / "a.wav")
    soundfile.write(tmp_path / name, np.zeros(10), 2000, format="WAV")
    before = contents(tmp_path)
    with pytest.raises(InputError, match=f"{name}: is there already"):
        write_trip(Trip(FIELD, 5, 2), tmp_path / "a.wav")
    assert contents(tmp_path) == before


def test_an_interrupted_run_leaves_the_old_trip(tmp_path):
    def interrupt(_):
        raise KeyboardInterrupt

    write_trip(Trip(FIELD, 5, 1), tmp_path / "a.wav")
    before = contents(tmp_path)
    with pytest.raises(KeyboardInterrupt):
        write_trip(Trip(FIELD, 5, 2), tmp_path / "a.wav", interrupt)
    assert contents(tmp_path) == before


def test_clipping_is_reported_and_does_not_wrap(tmp_path):
    (tmp_path / "loud.toml").write_text("level = 0.9\nseconds = 60")
    result = cabsig("simulate", tmp_path / "loud.toml", "-o", tmp_path / "a.wav")
    assert "clipped" in result.stderr
    expected = Trip(load_scenario(tmp_path / "loud.toml")).samples().clip(-1, 1)
    assert np.abs(soundfile.read(tmp_path / "a.wav")[0] - expected).max() < 1e-4


@pytest.mark.parametrize(
    ("scenario", "name", "options", "reason"),
    [
        ("feild", "a.wav", [], "field, harmonics"),
        ("clean", "a.mp3", [], ".wav or .flac"),
        ("clean", "a.wav", ["--seconds", "0"], "--seconds"),
        ("clean", "a.wav", ["--rate", "1000.5"], "whole number"),
    ],
)
def test_wrong_usage_gets_one_line(tmp_path, scenario, name, options, reason):
    assert reason in refusal("simulate", scenario, "-o", tmp_path / name, *options)
    assert not contents(tmp_path)
