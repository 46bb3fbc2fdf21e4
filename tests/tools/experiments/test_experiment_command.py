import csv
import json
import math

import pytest

from cabsig.configs.errors import InputError
from cabsig.sinks.experiment.files import ExperimentFiles
from cabsig.sinks.experiment.result import Curve, Estimate, Finding, Panel, Result
from support.command import cabsig, refusal


def read(path):
    with path.open(encoding="utf-8", newline="") as file:
        return list(csv.DictReader(file))


def test_the_command_writes_tables_and_a_plot_and_keeps_a_file_that_was_edited(tmp_path):
    folder = tmp_path / "опыты"
    result = cabsig("experiment", "rail-line", "--quick", "-o", folder)
    assert result.returncode == 0, result.stderr
    assert "1.083" in result.stdout
    assert (folder / "rail-line.png").read_bytes().startswith(b"\x89PNG")
    best, *_, worst = read(folder / "rail-line.csv")
    assert float(best["growth"]) == pytest.approx(3.6, rel=0.05)
    assert float(worst["growth"]) == pytest.approx(24, rel=0.05)
    assert float(worst["margin"]) == pytest.approx(1.083, abs=0.002)

    (folder / "rail-line.csv").write_text("mine")
    assert "rail-line.csv" in refusal("experiment", "rail-line", "-o", folder)
    assert (folder / "rail-line.csv").read_text() == "mine"


def test_an_unknown_experiment_is_refused_with_the_names():
    assert "power-line" in refusal("experiment", "common")


def test_an_estimate_takes_three_columns_and_a_newer_format_is_left_alone(tmp_path):
    rows = [{"gain": Estimate(math.inf, 2.5, math.inf)}, {"gain": None}]
    panel = Panel("", "", "", [Curve("a", ["b"], [Estimate(1.0, 0.5, 2.0)], style="bars")])
    files = ExperimentFiles(tmp_path, "x")
    files.write(Result("", rows, [Finding("share", math.nan)], [panel]), quick=True)
    assert read(files.table) == [
        {"gain": "inf", "gain_low": "2.5", "gain_high": "inf"},
        {"gain": "", "gain_low": "", "gain_high": ""},
    ]
    assert read(tmp_path / "x.findings.csv")[0]["ours"] == ""
    files.claim()

    manifest = json.loads((tmp_path / "x.json").read_text())
    (tmp_path / "x.json").write_text(json.dumps(manifest | {"format_version": 2}))
    with pytest.raises(InputError, match="newer"):
        files.claim()
