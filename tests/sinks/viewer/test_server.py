"""The viewer's server, asked over loopback as its page asks it."""

import io
import json
import shutil
import zipfile
from pathlib import Path

import numpy as np
import pytest
import soundfile

from cabsig.tools.cli import main
from support.made_run import als_en_run, text_of
from support.reviewed import SENT, analyse, review, table, trip, viewing, written

STRUCK = {"start_s": SENT[30, 0], "end_s": SENT[30, 1], "verdict": "no-pulse"}


@pytest.fixture
def out(tmp_path):
    return analyse(tmp_path)


def false_added(state):
    pairs = zip(state["counts"], state["uncorrected"], strict=True)
    return [now["false"] - before["false"] for now, before in pairs]


def test_it_answers_only_its_own_page(out):
    with viewing(out) as client:
        own, body = f"/{client.token}/", json.dumps({"recording": "trip.wav"} | STRUCK)
        assert client.request("GET", own)[0] == 200
        for path in ("/", "/state?recording=trip.wav", f"/{'0' * 32}/", "/%C3%A9/", own[:-2]):
            status, content = client.request("GET", path)
            assert (status, client.token.encode() in content) == (403, False)
        assert client.request("GET", own, Host=f"example.test:{client.port}")[0] == 403
        for origin in ("http://example.test", "null", f"http://127.0.0.1:{client.port + 1}"):
            assert client.request("POST", own + "correct", body, Origin=origin)[0] == 403
        assert (
            client.request("POST", own + "correct", body, **{"Content-Type": "text/plain"})[0]
            == 400
        )
        assert client.request("POST", "/correct", body)[0] == 403
        for path in ("run.json", "../out/run.json", "%2e%2e/trip.wav", "correct"):
            assert client.request("GET", own + path)[0] == 404
        assert "error" in client.get("export", recording="../trip.wav", start_s=0, end_s=9)
        for bad in ({"start_s": "nan"}, {"verdict": ["pulse"]}, {"end_s": 0}, {"end_s": None}):
            assert "error" in client.post("correct", **STRUCK | bad)
    assert not (out / "review").exists()


def test_a_correction_is_saved_at_once_and_undo_outlives_a_restart(out):
    before, path = written(out), out / "review" / "trip.wav.csv"
    with viewing(out) as client:
        assert false_added(client.post("correct", **STRUCK)) == [1, 1]
        assert path.read_text("utf-8") == "start_s,end_s,verdict\n16.2000,16.5500,no-pulse\n"
        assert false_added(client.post("undo")) == [0, 0]
        assert false_added(client.post("redo")) == [1, 1]
    assert table(out, "corrections").height == 1
    with viewing(out) as client:
        assert false_added(client.get("state")) == [1, 1]
        assert false_added(client.post("undo")) == [0, 0]
        review(out, STRUCK.values(), (1, "x", "pulse"))
        state = client.get("state")
        assert (false_added(state), state["faults"][0][0]) == ([1, 1], 3)
        path.unlink()
    assert written(out) == before


def test_steps_go_through_the_filter_and_on_into_the_next_recording(tmp_path):
    (tmp_path / "trips").mkdir()
    for name in "ab":
        (tmp_path / "trips" / f"{name}.wav").write_bytes(trip())
    out = analyse(tmp_path, name="trips")
    wanted = table(out, "errors").filter(receiver="kp")["recording", "time_s"].rows()
    with viewing(out, "a.wav") as client:
        for direction, expected in (1, [*wanted, wanted[0]]), (-1, wanted[::-1]):
            place = {"time_ms": 0}
            for recording, time_s in expected:
                asked = {"target": "errors", "receiver": "kp", "direction": direction}
                found = client.get("step", **asked, **place)["found"]
                assert (found["recording"], found["from"]) == (recording, 1000 * time_s)
                client.recording, place = recording, place | {"number": found["number"]}


def test_a_moved_recording_is_taken_from_a_new_folder_and_no_other_file_is(tmp_path, out):
    for name in ("new", "other"):
        (tmp_path / name).mkdir()
    (tmp_path / "trip.wav").rename(tmp_path / "new" / "trip.wav")
    soundfile.write(tmp_path / "other" / "trip.wav", np.zeros(5000), 1000)
    with viewing(out) as client:
        assert client.get("state")["trouble"]["key"] == "moved"
        assert client.post("relocate", folder=str(tmp_path))["key"] == "not_found"
        assert client.post("relocate", folder=str(tmp_path / "other"))["key"] == "other_recording"
        assert client.post("relocate", folder=f'"{tmp_path / "new"}"')["trouble"] is None
    with viewing(out) as client:
        assert "samples" in client.get("signal", from_ms=0, to_ms=50, columns=100)


def test_corrections_for_another_recording_wait_for_the_persons_word(tmp_path):
    review(tmp_path / "out", (60, 70, "ignore"))
    out = analyse(tmp_path)
    (tmp_path / "trip.wav").write_bytes(trip(seed=1))
    with viewing(out) as client:
        assert client.get("state")["trouble"]["key"] == "changed"
        analyse(tmp_path)
        state = client.get("state")
        assert (state["trouble"], state["is_held"]) == (None, True)
        assert client.post("correct", **STRUCK)["key"] == "held"
        assert client.post("accept")["judged_s"] == pytest.approx(state["judged_s"] - 10)
    assert table(out, "corrections")["applied"].all()


def test_the_spot_check_asks_before_it_tells_and_the_report_states_the_agreement(out):
    with viewing(out) as client:
        errors = 0
        while moment := (asked := client.post("spot-check")).get("moment"):
            assert set(moment) == {"recording", "time_s", "number", "count"}
            is_on = np.searchsorted(SENT.ravel(), moment["time_s"]) % 2
            # Right but for the first, which is wrong, and the second, which is not told.
            seen = "pulse" if is_on != (moment["number"] == 1) else "no-pulse"
            told = client.post(
                "answer", **moment, answer="unsure" if moment["number"] == 2 else seen
            )
            errors += told["has_error"]
    assert errors == 5
    assert [asked["agreement"][key] for key in ("agreed", "answered", "unsure")] == [28, 29, 1]
    assert "at 28 of 29 moments (95 % interval: 82–100 %)" in text_of(out)


def test_an_export_has_the_samples_and_the_corrected_truth_and_no_names(tmp_path, out):
    review(out, STRUCK.values(), (20, 22, "ignore"))
    with viewing(out) as client:
        content = client.get("export", start_s=11.5, end_s=30.3)
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        assert not any(b"trip" in archive.read(name) for name in archive.namelist())
        archive.extractall(tmp_path / "sent")
    samples, _ = soundfile.read(tmp_path / "sent" / "excerpt.wav")
    whole, _ = soundfile.read(tmp_path / "trip.wav")
    # It begins with the pulse that 11.5 s would have cut.
    assert np.array_equal(samples, whole[30_300 - len(samples) : 30_300])
    start_s = 30.3 - len(samples) / 1000
    truth = table(tmp_path / "sent", "excerpt.truth").to_numpy() + start_s
    assert truth == pytest.approx(np.delete(SENT, 30, axis=0)[21:56], abs=0.015)
    ignored = table(tmp_path / "sent" / "cabsig-out" / "review", "excerpt.wav")
    assert ignored.row(0)[:2] == pytest.approx((20 - start_s, 22 - start_s), abs=1e-3)


def test_it_opens_a_folder_of_release_0_1_0_whole(tmp_path):
    shutil.unpack_archive(Path(__file__).parents[2] / "release_0_1_0.zip", tmp_path)
    out = tmp_path / "results"
    before = written(out)
    with viewing(out, "trip.flac") as client:
        assert client.post("relocate", folder=str(tmp_path))["trouble"] is None
        events = client.get("events", from_ms=0, to_ms=1e5, columns=2000)
        for name in ("pulses", "errors", "aspects", "sections"):
            assert len(events[name]["steps_ms"]) == table(out, name).height
    assert written(out) == before


def test_it_opens_a_run_on_frames(tmp_path):
    als_en_run().write(tmp_path, table_format="parquet")
    with viewing(tmp_path, "a.wav") as client:
        assert client.get("state")["trouble"]["key"] == "live"
        events = client.get("events", from_ms=0, to_ms=36e5, columns=1000)
        assert events["messages"]["columns"]["name"]["words"] == ["2/3"]
        state = client.post("correct", start_s=0, end_s=1200, verdict="ignore")
        assert [row["bad_frames"] for row in state["counts"]] == [20, 1]


@pytest.mark.parametrize(("args", "cause"), [([], "holds no run"), (["--port", "70000"], "--port")])
def test_what_cannot_be_viewed_gets_one_line(tmp_path, capsys, args, cause):
    assert main(["view", str(tmp_path), "--no-browser", *args]) == 2
    (line,) = capsys.readouterr().err.splitlines()
    assert cause in line
