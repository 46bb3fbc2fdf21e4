import os
import shutil
import subprocess
import sys
from contextlib import suppress
from pathlib import Path

import numpy as np
import polars as pl
import psutil
import pytest

from cabsig.configs.errors import InputError
from cabsig.sinks.folder.output_folder import OutputFolder
from cabsig.tools import analyse
from support.archive import (
    RATE_HZ,
    fill_archive,
    green,
    install_trap,
    on_search_path,
    start_cabsig,
    tables,
    wait_for,
)
from support.command import cabsig, refusal

# Python imports this in every process: one reader and one reference then fail as no code expects.
FAULTS = """
import sys

def hook(event, args):
    if event == "open" and str(args[0]).endswith("1.wav"):
        raise ZeroDivisionError("in a reader")

sys.addaudithook(hook)
if "reference" in sys.orig_argv:
    from cabsig.stages.systems.alsn.reference.reference import Reference

    def process(self, samples, calls=[], real=Reference.process):
        calls.append(0)
        return real(self, samples) if len(calls) != 9 else [][0]

    Reference.process = process
"""


def snapshot(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def test_killed_run_is_finished_by_the_same_command(tmp_path):
    archive, out = fill_archive(tmp_path / "in", 4), tmp_path / "out"
    environment, options = install_trap(tmp_path / "plug-in")
    command = ["analyse", archive, "-o", out, "--jobs", 1, *options]
    (order := Path(environment["TRAP"])).write_text("time.sleep(300)")
    with start_cabsig(*command, env=environment) as run:
        try:
            wait_for(order.with_suffix(".sprung"))
            assert "another run is writing here" in refusal("analyse", archive, "-o", out)
        finally:
            for process in [*psutil.Process(run.pid).children(), run]:
                with suppress(psutil.NoSuchProcess):
                    process.kill()
    result = cabsig(*command, env=environment)
    assert (result.returncode, result.stderr) == (
        0,
        "cabsig: resuming: 1 of 4 already analysed, 3 to do\n",
    )

    # An unreadable run with other settings spoils nothing; then one file goes and one changes.
    before = tables(out)
    (archive / "broken.wav").write_text("broken")
    assert cabsig("analyse", archive / "broken.wav", "-o", out).returncode == 2
    assert tables(out) == before
    (archive / "3.wav").replace(archive / "2.wav")
    result = cabsig(*command, env=environment)
    assert result.returncode == 1
    assert "resuming: 2 of 4 already analysed, 2 to do" in result.stderr
    cabsig("analyse", archive, "-o", tmp_path / "unbroken", "--jobs", 2, *options, env=environment)
    assert tables(out) == tables(tmp_path / "unbroken") != before


def test_unexpected_errors_cost_one_recording_each_and_are_retried(tmp_path):
    archive, out = fill_archive(tmp_path / "in", 3), tmp_path / "out"
    (tmp_path / "sitecustomize.py").write_text(FAULTS)
    command = ["analyse", archive, "-o", out, "--jobs", 1, "--chunk", 5]
    result = cabsig(*command, env=on_search_path(tmp_path))
    assert result.returncode == 1
    assert pl.read_csv(out / "recordings.csv").select("status", "message").rows() == [
        ("failed", "met an unexpected error: IndexError: list index out of range"),
        ("failed", "met an unexpected error: ZeroDivisionError: in a reader"),
        ("ok", None),
    ]
    assert set(pl.read_csv(out / "pulses.csv")["recording"]) == {"2.wav"}
    result = cabsig(*command)
    assert result.returncode == 0
    assert "1 of 3 already analysed" in result.stderr


@pytest.mark.parametrize(("action", "cause"), [("1 / 0", "(trap)"), ("os._exit(9)", "died")])
def test_broken_plug_in_ends_the_run_and_finished_work_stays(tmp_path, action, cause):
    archive, out = fill_archive(tmp_path / "in", 2), tmp_path / "out"
    environment, options = install_trap(tmp_path / "plug-in")
    Path(environment["TRAP"]).write_text(action)
    result = cabsig("analyse", archive, "-o", out, "--jobs", 1, *options, env=environment)
    assert result.returncode == 3
    assert cause in result.stderr.splitlines()[-1]
    assert (out / ".cabsig/rows.sqlite").exists()


def test_unreadable_run_leaves_no_folder(tmp_path):
    (tmp_path / "a.wav").touch()
    assert "is empty" in refusal("analyse", tmp_path / "a.wav", "-o", tmp_path / "new/out")
    assert os.listdir(tmp_path) == ["a.wav"]  # noqa: PTH208


def test_refused_second_run_touches_nothing(tmp_path):
    with OutputFolder(tmp_path / "out") as first:
        (first.start_drafts() / "pulses.csv").write_text("half")
        before = snapshot(tmp_path)
        with pytest.raises(InputError, match="another run"), OutputFolder(tmp_path / "out"):
            pass
        assert snapshot(tmp_path) == before


def test_array_is_never_taken_for_an_earlier_one(tmp_path):
    samples = green(20)
    first, second = (
        analyse(array, tmp_path, rate=RATE_HZ, receivers="kp").pulses["start_s"].min()
        for array in (samples, np.roll(samples, RATE_HZ // 2))
    )
    assert second - first == pytest.approx(0.5, abs=0.015)


@pytest.fixture
def small_disk(tmp_path):
    (disk := tmp_path / "disk").mkdir()
    mount = ["mount", "-t", "tmpfs", "-o", "size=16m", "tmpfs", disk]
    if sys.platform != "linux" or subprocess.run(mount, capture_output=True).returncode:
        pytest.skip("a small disk cannot be mounted here")
    yield disk
    subprocess.run(["umount", disk], check=True)


def test_full_disk_keeps_the_old_tables_and_finished_work(tmp_path, small_disk):
    archive, out = fill_archive(tmp_path / "in", 12), small_disk / "out"
    assert cabsig("analyse", archive / "0.wav", "-o", out).returncode == 0
    before = tables(out)
    (small_disk / "ballast").write_bytes(bytes(shutil.disk_usage(small_disk).free - 200_000))
    result = cabsig("analyse", archive, "-o", out)
    assert result.returncode == 2
    assert "the disk is full" in result.stderr.splitlines()[1]
    assert len(result.stderr.splitlines()) == 2
    assert tables(out) == before
    (small_disk / "ballast").unlink()
    result = cabsig("analyse", archive, "-o", out)
    assert result.returncode == 0
    assert int(result.stderr.split()[2]) > 1
    assert tables(out)["pulses.csv"].startswith(before["pulses.csv"])
