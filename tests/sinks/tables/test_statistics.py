import polars as pl
import pytest

from cabsig.sinks.console.summary import show_comparison
from support.made_run import MadeRun, small_run, text_of


def figures(table, **keys):
    return table.filter(**keys).select("count", "per_hour", "per_1000_pulses").row(0)


@pytest.mark.parametrize("table_format", ["csv", "parquet"])
def test_rates_are_over_judged_time_and_a_codes_over_that_code(tmp_path, table_format):
    small_run().write(tmp_path, table_format=table_format)
    table = getattr(pl, f"read_{table_format}")(tmp_path / f"statistics.{table_format}")
    errors = table.filter(receiver="advu", measure="errors")
    assert figures(errors, by="all") == (40, 53.333, 16)
    assert figures(errors, by="code", value="green") == (40, 80, 20)
    assert figures(errors, by="code", value="none") == (0, None, None)
    assert figures(errors, by="kind", value="split") == (0, 0, 0)
    assert errors.group_by("by").agg(pl.col("count").sum())["count"].to_list() == [40] * 4
    assert figures(table, receiver="kp", by="code", value="yellow") == (2, 8, 4)
    assert figures(table, receiver="kp", measure="dangerous-errors")[0] == 0
    assert figures(table, receiver="advu", value="yellow-green-yellow") == (1, 1.333, 0.4)
    assert figures(table, receiver="advu", measure="dangerous-failures")[0] == 1


def test_gains_are_over_the_chosen_baseline(tmp_path):
    small_run().write(tmp_path / "first")
    small_run().write(tmp_path / "kp", baseline="kp")
    forth, back = (pl.read_csv(tmp_path / name / "gains.csv") for name in ("first", "kp"))
    assert forth.row(0)[:6] == ("kp", "advu", "errors", 40, 2, 20)
    assert back.row(0)[:6] == ("advu", "kp", "errors", 2, 40, 0.05)
    assert 1 < forth["low"][0] == pytest.approx(1 / back["high"][0], rel=0.001)
    assert forth.filter(measure="dangerous-errors").select("gain", "high").row(0) == (None, None)


def test_a_run_in_which_nothing_was_judged_has_no_rates_or_gains(tmp_path):
    run = MadeRun()
    run.record("hum.wav", 60, judged_s=0)
    run.add("sections", "hum.wav", start_s=[0], end_s=60, code="uncertain")
    run.write(tmp_path)
    assert pl.read_csv(tmp_path / "statistics.csv")["per_hour"].is_null().all()
    assert pl.read_csv(tmp_path / "gains.csv").is_empty()
    assert (
        "Nothing could be judged"
        in (tmp_path / "report.html").read_text("utf-8").split("<script")[0]
    )


def test_the_terminal_shows_failures_gains_and_empty_counts(tmp_path, capsys):
    run = small_run()
    summary = run.write(tmp_path)
    summary.append(
        dict.fromkeys(summary[0]) | {"receiver": "[red]whole\x1b[2J", "failures": 7, "gains": {}}
    )
    show_comparison(summary, run.outcomes(), against_truth=False)
    lines = [" ".join(line.split()) for line in capsys.readouterr().out.splitlines()]
    assert "advu 0 40 0 0 40 53.3 100 % 1" in lines
    assert r"[red]whole\x1b[2J - - - - - - - 7" in lines
    assert any(line.startswith("kp 20.00 (") for line in lines)


@pytest.mark.parametrize("baseline", ["advu", "kp"])
def test_a_receiver_that_decides_codes_has_failures_but_no_pulse_counts(tmp_path, capsys, baseline):
    run = small_run(kp_errors_s=[], deciders=["kp"])
    show_comparison(run.write(tmp_path, baseline=baseline), run.outcomes(), against_truth=False)
    assert "\nkp,,,,,,,,0,0,,,,0.0,false\n" in (tmp_path / "summary.csv").read_text()
    on_failures = {"failures", "dangerous-failures"}
    measures = pl.read_csv(tmp_path / "statistics.csv").filter(receiver="kp")["measure"]
    assert set(measures) == set(pl.read_csv(tmp_path / "gains.csv")["measure"]) == on_failures
    lines = [" ".join(line.split()) for line in capsys.readouterr().out.splitlines()]
    assert {"kp - - - - - - - 0", "receiver failures"} <= set(lines)
    assert "kp caused the fewest cab-signal failures: 0" in text_of(tmp_path)


def test_a_run_of_such_receivers_alone(tmp_path, capsys):
    run = MadeRun(deciders=["advu", "kp"])
    run.record("a.wav", 60)
    run.add("sections", "a.wav", start_s=[0], end_s=60, code="green")
    run.add("failures", "a.wav", "kp", start_s=[9], end_s=16, pattern="green white green")
    show_comparison(run.write(tmp_path), run.outcomes(), against_truth=False)
    assert "merged" not in capsys.readouterr().out
    assert "No receiver made a pulse error" not in text_of(tmp_path)
    assert "advu caused the fewest cab-signal failures: 0" in text_of(tmp_path)
