import polars as pl
import pytest

from support.command import cabsig


def test_the_archives_demo_finds_the_planted_faults_and_no_others(tmp_path):
    result = cabsig("demo", "--archive", "-o", tmp_path)
    assert result.returncode == 0, result.stderr
    planted = pl.read_csv(tmp_path / "simulated-archive" / "faults.truth.csv").sort("fault")
    found = pl.read_csv(tmp_path / "repeats.csv").sort("finding")
    assert planted.height == 3
    assert (
        found["finding", "circuit", "locomotive"].rows()
        == planted["fault", "circuit", "locomotive"].rows()
    )
    assert f"locomotive {planted['locomotive'][0]}: impulse on 3 of 3 trips" in result.stdout
    assert "passed over" not in result.stdout
    assert pl.read_csv(tmp_path / "passed_over.csv").is_empty()
    assert found["km"][1:].to_list() == pytest.approx(planted["km"][1:].to_list(), abs=0.25)
