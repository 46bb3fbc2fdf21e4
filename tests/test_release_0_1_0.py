"""What users stored and wrote with release 0.1.0 must go on working.

The zip file holds a simulated trip, TOML files, a model and two output folders that this release
made, a plug-in stage and a script written against it, and what the script printed then. Never make
it again: a later release gets a file of its own beside it.
"""

import json
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import polars as pl
import pytest
import soundfile

from cabsig.tools.cli import main
from support.archive import on_search_path
from support.made_run import text_of


@pytest.fixture
def stored(tmp_path):
    shutil.unpack_archive(Path(__file__).with_name("release_0_1_0.zip"), tmp_path)
    return tmp_path


def test_a_script_runs_with_its_plug_in_files_and_model_into_its_old_folder(stored):
    done = subprocess.run(
        [sys.executable, "script.py"], cwd=stored, env=on_search_path(stored), capture_output=True
    )
    assert done.returncode == 0, done.stderr
    now, then = json.loads(done.stdout), json.loads((stored / "printed.json").read_bytes())
    assert (now["counts"], now["lit"]) == (then["counts"], then["lit"])
    for table, columns in then["columns"].items():
        assert [name for name in now["columns"][table] if name in columns] == columns


def test_its_output_folder_gives_the_same_counts_and_keeps_its_tables(stored):
    folder = stored / "results"
    before = {path: path.read_bytes() for path in folder.glob("*.csv")}
    assert main(["report", str(folder)]) == 0
    assert "narrow 2 7 1 0 10" in text_of(folder)
    assert {path: path.read_bytes() for path in before} == before


def test_a_live_run_that_it_left_cut_short_is_finished(stored):
    assert main(["report", str(stored / "cut-short")]) == 0
    for path in (stored / "expected").iterdir():
        expected = pl.read_csv(path)
        assert expected.height
        assert pl.read_csv(stored / "cut-short" / path.name)[expected.columns].equals(expected)


def test_its_scenario_gives_the_same_trip(stored):
    again = stored / "again.flac"
    assert main(["simulate", str(stored / "scenario.toml"), "-o", str(again), "--rate", "500"]) == 0
    now, then = (soundfile.read(path, dtype="int16")[0] for path in (again, stored / "trip.flac"))
    np.testing.assert_allclose(now, then, atol=1)
    assert (stored / "again.truth.csv").read_bytes() == (stored / "trip.truth.csv").read_bytes()
