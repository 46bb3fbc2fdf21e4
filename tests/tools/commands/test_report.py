import json
import re
import shutil

import pytest

from cabsig.tools.cli import main
from support.made_run import small_run, text_of


@pytest.fixture
def run(tmp_path):
    small_run().write(tmp_path / "run")
    return tmp_path / "run"


def report(*args):
    return main(["report", *map(str, args)])


def files_in(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def test_a_rebuilt_report_is_the_one_that_the_run_wrote(run):
    before = files_in(run)
    (run / "report.html").unlink()
    assert report(run) == 0
    assert files_in(run) == before


def test_a_later_run_may_replace_a_rebuilt_report(run, tmp_path):
    before = files_in(run)
    assert report(run, "--lang", "ru", "--baseline", "kp") == 0
    assert "Меньше всего ошибок у kp: 2." in text_of(run)
    changed = {path.name for path, content in files_in(run).items() if content != before[path]}
    assert changed == {"report.html", "run.json"}
    small_run().write(run)
    assert files_in(run) == before
    assert report(run, "-o", tmp_path / "apart") == report(run, "-o", tmp_path / "apart") == 0
    small_run().write(tmp_path / "apart")


@pytest.mark.parametrize("name", ["report.html", "run.json"])
def test_a_file_that_is_not_ours_is_kept(run, tmp_path, name, capsys):
    (tmp_path / "mine").mkdir()
    (tmp_path / "mine" / name).write_text("my own")
    assert report(run, "-o", tmp_path / "mine") == 2
    assert name in capsys.readouterr().err
    assert files_in(tmp_path / "mine") == {tmp_path / "mine" / name: b"my own"}


def test_refusals_name_their_cause_and_change_nothing(run, tmp_path, capsys):
    other, edited, lacking = (shutil.copytree(run, tmp_path / name) for name in "abc")
    (edited / "errors.csv").write_text((run / "errors.csv").read_text().replace(",", ";"))
    (lacking / "pulses.csv").unlink()
    (other / "report.html").write_text("with my notes")
    assert report(run, "-o", tmp_path / "only") == 0
    before = files_in(tmp_path)
    for args, cause in [
        ([tmp_path], "holds no run"),
        ([tmp_path / "only"], "holds no tables"),
        ([run, "--baseline", "nobody"], "--baseline must be advu or kp"),
        ([run, "-o", edited], "holds another run"),
        ([other], "is not as cabsig wrote it"),
        ([edited], "errors.csv has been changed"),
        ([lacking], "pulses.csv is missing"),
    ]:
        assert report(*args) == 2
        (line,) = capsys.readouterr().err.splitlines()
        assert cause in line
    assert files_in(tmp_path) == before


def test_it_does_without_the_waveforms(run, capsys):
    shutil.rmtree(run / "report-data")
    assert report(run) == 0
    assert "traces.parquet is missing" in capsys.readouterr().err
    assert "Oscillograms left out: 43." in text_of(run)


def test_runs_over_the_same_recordings_get_gains(run, tmp_path, monkeypatch):
    small_run(kp_errors_s=[700]).write(tmp_path / "new" / "run", table_format="parquet")
    small_run("b.wav").write(tmp_path / "elsewhere")
    record = json.loads((tmp_path / "elsewhere" / "run.json").read_bytes())
    record["settings"]["carrier_hz"] = 25
    (tmp_path / "elsewhere" / "run.json").write_text(json.dumps(record))
    monkeypatch.chdir(tmp_path)
    assert report(run, "new/run", "elsewhere") == 0
    text = text_of(tmp_path / "cabsig-comparison")
    assert re.search(r"kp 2 2.7 1 1.33 ×2.0 \S+ 2 2.7 Dangerous", text)
    assert "A run over other recordings has no gains" in text
    assert "new/run" in text
    assert "carrier_hz not set not set 25" in text
    assert "table_format" not in text
    assert text.count("Terms and method what was sent") == 3
