"""Output folders that an earlier release wrote must go on opening.

format_1.zip holds two runs on simulated trips, as release 0.1.0 wrote them, less their reports.
Never make it again: a new format gets a new file beside it.
"""

import json
import re
import shutil
from pathlib import Path

import polars as pl
import pytest

from cabsig.tools.cli import main
from support.made_run import text_of


@pytest.fixture
def runs(tmp_path):
    shutil.unpack_archive(Path(__file__).with_name("format_1.zip"), tmp_path)
    return tmp_path


def drawn(folder):
    page = (folder / "report.html").read_text("utf-8")
    return json.loads(re.search('application/json">(.*?)</script>', page)[1])["chapters"][0]


def test_an_alsn_run_of_version_1_opens_whole(runs, capsys):
    folder = runs / "alsn"
    assert main(["report", str(folder)]) == 0
    assert not capsys.readouterr().err
    text, data = text_of(folder), drawn(folder)
    for row in pl.read_csv(folder / "summary.csv").rows():
        assert " ".join(map(str, row[:6])) in text
    failures = pl.read_csv(folder / "failures.csv").height
    assert failures
    assert f"Failures with an oscillogram: {failures} of {failures}." in text
    assert data["tiles"]["samples"]
    for table in ("sections", "aspects", "errors", "failures", "levels", "pulses", "shown_errors"):
        assert data["tables"][table]["steps_ms"], table


def test_an_als_en_run_of_version_1_opens_whole(runs, capsys):
    folder = runs / "als-en"
    assert main(["report", str(folder)]) == 0
    assert not capsys.readouterr().err
    tables = drawn(folder)["tables"]
    for name, table in ("messages", "messages"), ("errors", "frame_errors"):
        assert len(tables[name]["steps_ms"]) == len(pl.read_parquet(folder / f"{table}.parquet"))
    assert tables["losses"]["steps_ms"]


def test_runs_of_different_systems_stand_side_by_side(runs):
    assert main(["report", str(runs / "alsn"), str(runs / "als-en"), "-o", str(runs / "both")]) == 0
    text = text_of(runs / "both")
    assert text.index("Dangerous failures") < text.index("Lost frames") < text.index("ALSN cab")


def test_a_newer_version_is_refused_in_one_line(runs, capsys):
    path = runs / "alsn" / "run.json"
    path.write_text(json.dumps(json.loads(path.read_bytes()) | {"format_version": 2}))
    assert main(["report", str(runs / "alsn")]) == 2
    (line,) = capsys.readouterr().err.splitlines()
    assert "format version 2, from a newer cabsig" in line
    assert not (runs / "alsn" / "report.html").exists()
