"""`cabsig analyse`, `demo` and the Python entry point, as a user runs them."""

import json
import subprocess
import sys

import numpy as np
import polars as pl
import pytest
import soundfile
from polars.testing import assert_frame_equal

from cabsig.configs.receivers import DEFAULT_RECEIVERS
from cabsig.configs.simulation.scenario import load_scenario
from cabsig.ingest.simulator import Trip
from cabsig.sinks.generated.simulated_trip import write_trip
from cabsig.tools import InputError, analyse
from support.analysis import keyed
from support.command import cabsig, refusal

KINDS = ("merged", "false", "split", "missing")


@pytest.fixture(scope="module")
def trips(tmp_path_factory):
    folder = tmp_path_factory.mktemp("trips") / "Поездки [1]"
    scenario = load_scenario("field", {"impulses": {"per_hour": 300}})
    for seed, name in enumerate(["б.wav", "=1+1.flac", "депо/a.wav"]):
        write_trip(Trip(scenario, 150, seed, 1000 * (seed + 1)), folder / name)
    return folder


@pytest.fixture(scope="module")
def run(trips):
    folder = trips.with_name("out")
    result = cabsig("analyse", trips, "-o", folder)
    assert result.returncode == 0, result.stderr
    return folder, result


@pytest.fixture
def green(tmp_path):
    soundfile.write(tmp_path / "green.wav", 0.5 * keyed(seconds=12)[0], 500)
    return tmp_path / "green.wav"


def read(folder, table):
    return pl.read_csv(folder / f"{table}.csv", glob=False)


def test_the_tables_are_sorted_and_the_sections_tile(run):
    folder, _ = run
    assert read(folder, "recordings")["recording"].to_list() == [
        "'=1+1.flac",
        "б.wav",
        "депо/a.wav",
    ]
    for table, time in ("pulses", "start_s"), ("errors", "time_s"):
        frame = read(folder, table)
        assert frame.equals(frame.sort("recording", "receiver", time, maintain_order=True))
    for _, sections in read(folder, "sections").group_by("recording"):
        assert [0, *sections["end_s"]] == [*sections["start_s"], 150]


def test_the_summary_and_the_terminal_say_what_the_errors_table_holds(run):
    folder, result = run
    errors, judged_s = read(folder, "errors"), read(folder, "recordings")["judged_s"].sum()
    lines = [line.split() for line in result.stdout.splitlines()]
    assert read(folder, "summary")["receiver"].to_list() == list(DEFAULT_RECEIVERS)
    for row in read(folder, "summary").iter_rows(named=True):
        counts = [len(errors.filter(receiver=row["receiver"], kind=kind)) for kind in KINDS]
        assert [row[kind] for kind in KINDS] == counts
        assert row["per_hour"] == pytest.approx(sum(counts) * 3600 / judged_s, abs=0.001)
        assert [row["receiver"], *map(str, [*counts, sum(counts)])] in [line[:6] for line in lines]
    assert len(errors) > 50
    assert f"{100 * judged_s / 450:.1f} %" in result.stdout


def test_run_json_holds_every_setting(run):
    described = json.loads((run[0] / "run.json").read_bytes())
    assert (described["format_version"], len(described["inputs"])) == (1, 3)
    threshold = described["settings"]["receivers"][0]["stages"][-1]
    assert threshold["keys"]["level"] == 0.55


@pytest.mark.parametrize(
    "options", [("--chunk", 0.37, "--jobs", 3), ("--chunk", 9999, "--jobs", 1)]
)
def test_chunk_and_jobs_change_nothing(run, trips, tmp_path, options):
    assert cabsig("analyze", trips, "-o", tmp_path, *options).returncode == 0
    for table in run[0].glob("*.csv"):
        assert (tmp_path / table.name).read_bytes() == table.read_bytes(), table.name


def test_python_gives_the_same_tables_from_csv_and_from_parquet(run, trips):
    from_csv, from_parquet = analyse(trips, run[0]), analyse([str(trips)])
    assert from_csv.recordings["recording"][0] == "=1+1.flac"
    assert from_csv.errors["time_s"].equals(read(run[0], "errors")["time_s"])
    for name, frame in from_csv.items():
        assert_frame_equal(frame, from_parquet[name], check_exact=True)


def test_a_script_needs_no_main_guard_and_may_give_an_array(tmp_path):
    samples = keyed(seconds=20)[0]
    np.save(tmp_path / "a.npy", np.column_stack([np.sin(np.arange(10_000) * 0.628) * 9, samples]))
    (tmp_path / "script.py").write_text(
        "import numpy\nfrom cabsig.tools import analyse\n"
        "tables = analyse(numpy.load('a.npy'), rate=500, receivers='kp')\n"
        "print(tables.recordings['channel'][0], *tables['sections']['code'])\n"
    )
    result = subprocess.run([sys.executable, "script.py"], cwd=tmp_path, capture_output=True)
    assert result.stdout.split() == [b"2", b"green"], result.stderr
    assert sorted(path.name for path in tmp_path.iterdir()) == ["a.npy", "script.py"]


def test_truth_takes_the_place_of_the_reference(green):
    pulses_s = keyed(seconds=12)[1] / 1e6
    lines = [f"{start};{end}".replace(".", ",") for start, end in np.delete(pulses_s, 4, axis=0)]
    green.with_suffix(".truth.csv").write_text("\n".join(["start_s;end_s", *lines]), "utf-16")
    tables = analyse(green, truth=True, receivers=["kp"])
    assert tables.errors["kind"].to_list() == ["false"]
    assert tables.errors["time_s"][0] == pytest.approx(pulses_s[4, 0], abs=0.03)
    assert tables.pulses.filter(receiver="reference").height == len(lines)


def test_the_demo(tmp_path):
    result = cabsig("demo", "-o", tmp_path)
    assert result.returncode == 0, result.stderr
    totals = dict(read(tmp_path, "summary")["receiver", "total"].rows())
    assert 0 < totals["kpigp"] < totals["advu"]


def test_each_bad_file_gets_its_line_and_its_row_and_the_rest_goes_on(green, tmp_path):
    (tmp_path / "empty.wav").touch()
    (tmp_path / "photo.wav").write_bytes(np.random.default_rng(0).bytes(9000))
    soundfile.write(tmp_path / "silent.wav", np.zeros(80_000), 8000)
    soundfile.write(tmp_path / "short.wav", np.sin(np.arange(4000)), 8000)
    result = cabsig("analyse", tmp_path, "-o", tmp_path / "out")
    assert result.returncode == 1
    rows = (
        read(tmp_path / "out", "recordings").filter(status="failed")["recording", "message"].rows()
    )
    for (name, message), cause in zip(
        rows, ["empty", "misnamed", "too short", "silent"], strict=True
    ):
        assert cause in message
        assert result.stderr.count(f"{name}: {message}\n") == 1
    assert "silent" in refusal("analyse", tmp_path / "silent.wav", "-o", tmp_path / "nothing")
    assert not (tmp_path / "nothing").exists()


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        (["absent.wav"], "absent.wav"),
        (["--carrier", "5000"], "--carrier"),
        (["--level", "-1"], "--level"),
        (["--chunk", "nan"], "--chunk"),
        (["--jobs", "0"], "--jobs"),
        (["--frobnicate"], "--frobnicate"),
        (["--receivers", "kp,kq"], "kq"),
        (["--receivers", "kp,kp"], "taken"),
        (["--config", "absent.toml"], "absent.toml"),
        (["--channel", "2"], "no channel 2"),
        (["--truth"], "green.truth.csv"),
    ],
)
def test_a_bad_option_gets_one_line(green, tmp_path, options, cause):
    assert cause in refusal("analyse", green, *options, "-o", tmp_path / "out")


def test_python_raises_where_the_command_refuses():
    with pytest.raises(InputError, match="rate"):
        analyse(np.ones(9000))
    with pytest.raises(InputError, match="silent"):
        analyse(np.zeros(9000), rate=1000)


@pytest.mark.parametrize("name", ["errors.csv", "run.json"])
def test_a_file_that_is_not_ours_is_never_overwritten(green, tmp_path, name):
    (tmp_path / name).write_text("mine")
    assert name in refusal("analyse", green, "-o", tmp_path)
    assert (tmp_path / name).read_text() == "mine"


def test_our_own_tables_are_replaced_until_a_user_edits_one(green, tmp_path):
    (tmp_path / "notes.txt").write_text("mine")
    analyse(green, tmp_path, format="parquet")
    analyse(green, tmp_path)
    assert not list(tmp_path.glob("*.parquet"))
    assert (tmp_path / "errors.csv").read_text().startswith("recording,receiver,kind")
    (tmp_path / "summary.csv").write_text("edited")
    assert "summary.csv" in refusal("analyse", green, "-o", tmp_path)
    assert [(tmp_path / n).read_text() for n in ("summary.csv", "notes.txt")] == ["edited", "mine"]
