import signal
import subprocess
import sys
import tomllib

import numpy as np
import pytest
import soundfile

from cabsig.configs.simulation.scenario import load_scenario
from cabsig.ingest.simulator import Trip
from cabsig.sinks.generated.simulated_trip import write_trip
from cabsig.tools import InputError, analyse, tune
from cabsig.tools.experiments import tuned_peers
from support.command import CABSIG, cabsig, refusal

SPOILT = """
[[stages]]
type = "band-pass"
width_hz = 24
mains_notch_hz = 4

[[stages]]
type = "quadrature-detector"

[[stages]]
type = "threshold"
level = 0.12
"""
VARY = "--vary", "threshold.level=0.05:1"


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("tune")
    # Too low a threshold shows where there is no code to raise it.
    scenario = load_scenario("field", {"blocks": [{"count": 2}, {"code": "none", "seconds": 20}]})
    for seed, name in enumerate(("trip", "fresh")):
        write_trip(Trip(scenario, 1800, seed, 1000), folder / f"{name}.wav")
    (folder / "spoilt.toml").write_text(SPOILT)
    return folder


def test_a_spoilt_threshold_is_found_again_and_the_seed_decides_the_file(folder, tmp_path):
    spoilt, trip, tuned = folder / "spoilt.toml", folder / "trip.wav", tmp_path / "tuned.toml"
    done = cabsig("tune", spoilt, trip, *VARY, "-o", tuned, "--seed", 4)
    assert done.returncode == 0, done.stderr
    judged = analyse(folder / "fresh.wav", receivers=["kp", spoilt, tuned], truth=True)
    of_kp, of_spoilt, of_tuned = judged.summary["total"]
    assert of_tuned <= 1.15 * of_kp < of_spoilt

    (again := tmp_path / "again").mkdir()
    vary = {"threshold.level": (0.05, 1)}
    tables = tune(spoilt, trip, again / "tuned.toml", vary=vary, seed=4, in_process=True, chunk=70)
    assert (again / "tuned.toml").read_bytes() == tuned.read_bytes()
    level = tomllib.loads(tuned.read_text("utf-8"))["stages"][2]["level"]
    assert tables.settings["key", "before", "after"].rows() == [("threshold.level", 0.12, level)]
    assert tables.held_out.filter(measure="cost")["gain"].item() > 1


def test_it_says_plainly_when_there_is_no_gain(folder, tmp_path):
    vary = "--vary", "threshold.level=0.549:0.551", "--trials", 8
    done = cabsig("tune", "kp", folder / "trip.wav", *vary, "-o", tmp_path / "kp2.toml")
    assert "No real gain" in done.stdout


def test_dangerous_errors_weigh_as_asked(folder):
    options = {"vary": {"threshold.level": (0.3, 0.9)}, "trials": 6, "in_process": True}
    held_out = tune("kp", folder / "trip.wav", dangerous_weight=7, margin=6, **options).held_out
    before = dict(held_out["measure", "before"].rows())
    assert before["cost"] == before["errors"] + 6 * before["dangerous_errors"] > before["errors"]


@pytest.mark.parametrize(
    ("vary", "cause"),
    [
        ("filter.width_hz=1:9", "stages of kp"),
        ("threshold.height=0:1", "height"),
        ("threshold.level=0.5:0.5", "empty"),
        ("threshold.share=0:4", "does not take 4"),
        ("threshold.level", "LOW:HIGH"),
    ],
)
def test_a_wrong_range_gets_one_line(folder, tmp_path, vary, cause):
    output = tmp_path / "tuned.toml"
    assert cause in refusal("tune", "kp", folder / "trip.wav", "--vary", vary, "-o", output)
    assert not output.exists()


def test_recordings_with_no_code_get_one_line(tmp_path):
    soundfile.write(tmp_path / "noise.wav", np.random.default_rng(0).normal(0, 0.1, 60_000), 1000)
    assert "no code" in refusal("tune", "kp", tmp_path, *VARY, "-o", tmp_path / "tuned.toml")


def test_vary_in_the_form_of_the_flag_is_shown_the_right_form():
    with pytest.raises(InputError, match=r"threshold\.level"):
        tune("kp", "trip.wav", vary=["threshold.level=0.2:1"])


@pytest.mark.skipif(sys.platform == "win32", reason="a test cannot press Ctrl-C on Windows")
def test_ctrl_c_leaves_the_best_so_far(folder, tmp_path):
    tuned, more = tmp_path / "tuned.toml", ("--vary", "band-pass.width_hz=5:60", "--trials", "9000")
    command = [*CABSIG, "tune", folder / "spoilt.toml", folder / "trip.wav", *VARY, *more]
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "encoding": "utf-8"}
    with subprocess.Popen([*command, "-o", tuned], **pipes) as process:
        next(line for line in process.stderr if "trial" in line)
        process.send_signal(signal.SIGINT)
        assert "Traceback" not in process.communicate(timeout=60)[1]
    assert process.returncode == 130
    assert "Interrupted" in tuned.read_text("utf-8")
    before, after = analyse(folder / "trip.wav", receivers=[command[5], tuned]).summary["total"]
    assert after < before


def test_the_published_receivers_can_be_tuned_and_compared():
    rows = tuned_peers.run(quick=True).rows
    assert [row["best"] for row in rows] == ["kp", "kp-tuned"] * 2
    assert all(row["adaptive"] < row["its_errors"] for row in rows)
