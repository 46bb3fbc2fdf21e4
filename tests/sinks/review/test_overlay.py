"""Corrections, through `analyse` and `report`."""

import shutil
import time
from pathlib import Path

import numpy as np
import openpyxl
import polars as pl
import pytest

from cabsig.tools.cli import main
from support.made_run import als_en_run, text_of
from support.reviewed import SENT, analyse, review, table, trip, written

STRUCK, DRAWN, IGNORED = (*SENT[30], "no-pulse"), (20.6, 20.8, "pulse"), (38, 56, "ignore")


def report(folder):
    assert main(["report", str(folder)]) == 0


def message(folder):
    return table(folder, "recordings")["message"][0] or ""


@pytest.mark.parametrize("table_format", ["csv", "parquet"])
def test_the_counts_follow_and_deleting_the_file_restores_every_byte(tmp_path, table_format):
    out = analyse(tmp_path, "--format", table_format)
    before, summary, judged_s = (
        written(out),
        table(out, "summary"),
        table(out, "recordings")["judged_s"][0],
    )
    assert summary["failures"].to_list() == [1, 1]
    (tmp_path / "trip.wav").unlink()

    review(out, STRUCK, DRAWN)
    report(out)
    now = table(out, "summary")
    for kind, more in {"false": 1, "missing": 1, "split": 0, "merged": 0, "total": 2}.items():
        assert (now[kind] - summary[kind]).to_list() == [more, more]
        assert now[f"uncorrected_{kind}"].equals(summary[kind])
    assert "Pulses drawn: 1. Pulses or stretches struck out: 1." in text_of(out)

    path = review(out, IGNORED, (50, 58, "ignore"))
    report(out)
    now, recording = table(out, "summary"), table(out, "recordings").row(0, named=True)
    assert (recording["judged_s"], recording["uncorrected_judged_s"]) == (judged_s - 20, judged_s)
    assert (now["total"].sum(), now["failures"].sum()) == (0, 0)
    assert now["uncorrected_per_hour"].equals(summary["per_hour"])
    sections = table(out, "sections")
    assert (38, 58, "uncertain") in sections["start_s", "end_s", "code"].rows()
    assert sections["start_s"][1:].to_list() == sections["end_s"][:-1].to_list()

    path.unlink()
    report(out)
    assert written(out) == before
    assert not list(out.rglob("uncorrected*"))


def test_corrected_pulses_give_what_a_run_on_them_as_the_truth_gives(tmp_path):
    def run(name, sent, *rows):
        (tmp_path / name).mkdir()
        truth = pl.DataFrame(sent.round(4), ["start_s", "end_s"], orient="row")
        truth.write_csv(tmp_path / name / "trip.truth.csv")
        review(tmp_path / name / "out", *rows)
        return analyse(tmp_path / name, "--truth")

    # Nine cycles were another track's, so the receivers' green is a dangerous failure.
    corrected = run("a", SENT, (8.03, 22.6, "no-pulse"))
    true = run("b", np.delete(SENT, range(15, 42), axis=0))
    for name, columns in {
        "pulses": ("receiver", "start_s", "end_s"),
        "cycles": ("receiver", "start_s", "pulses", "rejected"),
        "errors": ("receiver", "kind", "time_s"),
        "aspects": ("receiver", "start_s", "end_s", "aspect"),
        "failures": ("receiver", "start_s", "end_s", "pattern", "dangerous", "false"),
    }.items():
        assert table(corrected, name)[columns].rows() == table(true, name)[columns].rows(), name
    assert table(corrected, "summary")["failures", "uncorrected_failures"].row(0) == (2, 1)


def test_corrections_outlive_other_receivers_and_a_move_but_not_another_recording(tmp_path, capsys):
    path = review(tmp_path / "out", STRUCK)
    content = path.read_bytes()

    def more_false(**options):
        summary = table(analyse(tmp_path, **options), "summary")
        assert path.read_bytes() == content
        return (
            summary["false"] - summary.get_column("uncorrected_false", default=summary["false"])
        ).to_list()

    assert more_false() == [1, 1]
    (tmp_path / "trip.wav").unlink()
    assert more_false(receivers="kpigp") == [1]

    changed = bytearray(trip())
    changed[100_000] ^= 1
    (tmp_path / "trip.wav").write_bytes(changed)
    capsys.readouterr()
    assert more_false() == [0, 0]
    warning = "review/trip.wav.csv is kept but not applied, as the recording has changed"
    assert warning in capsys.readouterr().err
    assert warning in message(tmp_path / "out")
    assert table(tmp_path / "out", "corrections")["applied"].to_list() == [False]

    (tmp_path / "trip.wav").write_bytes(trip())
    assert more_false() == [1, 1]


def test_a_recording_that_is_replaced_before_any_run_has_seen_its_review(tmp_path):
    out = analyse(tmp_path)
    review(out, STRUCK)
    time.sleep(0.05)
    (tmp_path / "trip.wav").write_bytes(trip(seed=1))
    assert "not applied" in message(analyse(tmp_path))
    review(out, DRAWN)
    report(out)
    assert message(out) == "corrections applied from review/trip.wav.csv: 1"


def test_a_bad_row_and_a_file_for_no_recording_are_named(tmp_path, capsys):
    review(tmp_path / "out", STRUCK, (3, 4, "maybe"))
    review(tmp_path / "out", STRUCK, name="other.wav")
    out = analyse(tmp_path)
    said = capsys.readouterr().err
    assert "review/trip.wav.csv: line 3: verdict is 'maybe'" in said
    assert "review/other.wav.csv is not applied: the run has no such recording" in said
    assert table(out, "corrections").height == 1


def test_the_other_recordings_keep_their_rows(tmp_path):
    (tmp_path / "trips" / "депо").mkdir(parents=True)
    for name in ("a.wav", "z.wav", "депо/b.wav"):
        (tmp_path / "trips" / name).write_bytes(trip())
    out = analyse(tmp_path, name="trips")
    before = {name: table(out, name) for name in ("pulses", "errors", "sections", "recordings")}
    for name in ("a.wav", "депо/b.wav"):
        review(out, STRUCK, IGNORED, name=name)
    report(out)
    for name, rows in before.items():
        now = table(out, name)[rows.columns]
        assert now["recording"].is_sorted()
        assert now.filter(recording="z.wav").rows() == rows.filter(recording="z.wav").rows()
    assert table(out, "recordings")["judged_s"].sum() == before["recordings"]["judged_s"].sum() - 36


def test_a_folder_of_release_0_1_0_is_corrected_and_restored(tmp_path):
    shutil.unpack_archive(Path(__file__).parents[2] / "release_0_1_0.zip", tmp_path)
    out = tmp_path / "results"
    names = (
        "sections",
        "pulses",
        "errors",
        "cycles",
        "aspects",
        "failures",
        "outages",
        "recordings",
    )
    before = {name: (out / f"{name}.csv").read_bytes() for name in names}
    sent = table(out, "pulses").filter(receiver="reference").row(4, named=True)
    path = review(out, (sent["start_s"], sent["end_s"], "no-pulse"), name="trip.flac")
    report(out)
    summary = table(out, "summary").drop_nulls("false")
    assert set(summary["false"] - summary["uncorrected_false"]) == {1}
    path.unlink()
    report(out)
    assert {name: (out / f"{name}.csv").read_bytes() for name in names} == before


def test_time_is_taken_out_of_a_run_on_frames(tmp_path):
    als_en_run().write(tmp_path)
    review(tmp_path, (0, 1200, "ignore"), (5, 6, "pulse"), name="a.wav")
    report(tmp_path)
    summary = table(tmp_path, "summary")
    assert summary["bad_frames", "uncorrected_bad_frames"].rows() == [(20, 41), (1, 2)]
    assert summary["message_share"].to_list() == [0.9333, 1]
    assert table(tmp_path, "recordings")["judged_s"][0] == 2400
    assert "line 3: verdict is 'pulse', not ignore" in message(tmp_path)


def test_a_workbook_that_report_wrote_follows_the_corrections(tmp_path):
    def first_bad_frames():
        sheet = openpyxl.load_workbook(tmp_path / "results.xlsx").worksheets[0]
        return sheet[2][table(tmp_path, "summary").columns.index("bad_frames")].value

    als_en_run().write(tmp_path)
    assert main(["report", str(tmp_path), "--xlsx"]) == 0
    assert first_bad_frames() == 41
    review(tmp_path, (0, 1200, "ignore"), name="a.wav")
    report(tmp_path)
    assert first_bad_frames() == 20
    assert main(["report", str(tmp_path), str(tmp_path / "labels"), "--xlsx"]) == 2
