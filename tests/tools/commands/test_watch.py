"""`cabsig watch` and `cabsig replay`, as a user runs them."""

import json
import os
import signal
import struct
import subprocess
import sys
import time

import numpy as np
import polars as pl
import pytest
import soundfile
import zmq

from cabsig.configs.simulation.scenario import load_scenario
from cabsig.ingest.simulator import Trip
from cabsig.sinks.generated.simulated_trip import write_trip
from cabsig.tools.cli import main
from support.analysis import keyed
from support.command import CABSIG, cabsig
from support.live import PATIENCE_S, Watch, all_gone, free_port

TUNED = ("--receivers", "advu,kpigp", "--carrier", 50, "--level", 0.01)
BARE = ("--receivers", "kp", "--rate", 500, "--dtype", "float32")
posix = pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals")


def tables(folder):
    frames = {path.stem: pl.read_csv(path, infer_schema=False) for path in folder.glob("*.csv")}
    return {name: frame.drop("recording", strict=False).rows() for name, frame in frames.items()}


@pytest.fixture(scope="module")
def trip(tmp_path_factory):
    path = tmp_path_factory.mktemp("live") / "trip.wav"
    write_trip(Trip(load_scenario("field"), 300, 3, 2000), path)
    return path


@pytest.fixture(scope="module")
def analysed(trip):
    assert cabsig("analyse", trip, "-o", trip.parent / "out", *TUNED).returncode == 0
    found = tables(trip.parent / "out")
    assert found["errors"]
    return found


def test_a_pipe_with_its_record_and_its_events(trip, analysed, tmp_path):
    (long := tmp_path / ("t" * 120)).mkdir()
    # Not even root can make anything below a file.
    env = os.environ | {"TMPDIR": str(long), "HOME": str(trip)}
    out, port = tmp_path / "out", free_port()
    options = ("-o", out, "--record", out / "raw.wav", "--publish", port, *TUNED)
    with (
        zmq.Context() as context,
        context.socket(zmq.SUB) as subscriber,
        Watch("-", *options, stdin=subprocess.PIPE, env=env) as watch,
    ):
        subscriber.subscribe(b"error")
        watch.read_until(lambda event: event["event"] == "start")
        with subscriber.get_monitor_socket(zmq.EVENT_HANDSHAKE_SUCCEEDED) as monitor:
            subscriber.connect(f"tcp://127.0.0.1:{port}")
            assert monitor.poll(1000 * PATIENCE_S)
        with subprocess.Popen([*CABSIG, "replay", trip, "--speed", "max"], stdout=watch.stdin):
            watch.stdin.close()
            assert watch.finish()[0] == 0
        published = [subscriber.recv_multipart() for _ in iter(lambda: subscriber.poll(300), 0)]
    assert tables(out) == analysed
    assert (out / "report.html").exists() and not list(long.iterdir())
    np.testing.assert_array_equal(soundfile.read(out / "raw.wav")[0], soundfile.read(trip)[0])
    assert [(b"error", e) for e in watch.topic("error")] == [
        (t, json.loads(e)) for t, e in published
    ]
    for topic, time_column in ("pulse", "end_s"), ("error", "time_s"):
        told = sorted((event["receiver"], event[time_column]) for event in watch.topic(topic))
        assert told == pl.read_csv(out / f"{topic}s.csv")["receiver", time_column].rows()
    told = sorted((e["receiver"], e["time_s"], e["aspect"]) for e in watch.topic("aspect"))
    assert told == pl.read_csv(out / "aspects.csv")["receiver", "start_s", "aspect"].rows()
    told = [(event["time_s"], event["code"]) for event in watch.topic("code")]
    assert told == pl.read_csv(out / "sections.csv")["start_s", "code"].rows()


@posix
def test_a_growing_file_until_ctrl_c(trip, analysed, tmp_path):
    content, path = trip.read_bytes(), tmp_path / "trip.wav"
    start = content.index(b"data") + 8
    path.write_bytes(content[: start - 4] + bytes(4) + content[start:400_001])
    with Watch(path, "-o", tmp_path / "out", *TUNED) as watch, path.open("ab", 0) as file:
        watch.read_past(99)
        file.write(content[400_001:])
        watch.read_past(299)
        workers = watch.workers()
        watch.send_signal(signal.SIGINT)
        assert watch.finish()[0] == 130
    assert tables(tmp_path / "out") == analysed
    assert all_gone(workers.values())


def test_a_zeromq_feed(trip, analysed, tmp_path):
    port = free_port()
    with subprocess.Popen([*CABSIG, "replay", trip, "--to", str(port), "--speed", "max"]):
        source = (f"tcp://127.0.0.1:{port}", "--rate", 2000, "--dtype", "float32", "--idle", 3)
        watched = cabsig("watch", *source, "-o", tmp_path, *TUNED)
    assert watched.returncode == 0, watched.stderr
    assert tables(tmp_path) == analysed
    assert watched.stdout.count(" s  error ") == len(analysed["errors"])


def test_a_drop_is_uncertain_and_shifts_nothing(tmp_path):
    samples, sent_us = keyed(seconds=90)
    with zmq.Context() as context, context.socket(zmq.PUSH) as sender:
        source = f"tcp://127.0.0.1:{sender.bind_to_random_port('tcp://127.0.0.1')}"
        sender.sndtimeo, sender.linger = 1000 * PATIENCE_S, 0
        with Watch(source, "--pull", "--idle", 3, "-o", tmp_path, *BARE) as watch:
            for first in range(0, len(samples), 250):
                header = struct.pack("<HBQQ", 0x5FF0, 1, first, 0)
                if not 40 <= first / 500 < 43.5:
                    sender.send(header + samples[first : first + 250].tobytes())
                elif first == 20_000:
                    sender.send(b"noise")
            status, said = watch.finish()
    assert status == 0 and "warning at 40.000 s: 3.500 s of samples lost" in said
    assert [watch.topic("status")[-1][key] for key in ("lost_s", "malformed")] == [3.5, 1]
    sections = pl.read_csv(tmp_path / "sections.csv").filter(code="uncertain")
    assert any(36 < start <= 40 and 43.5 <= end < 48 for start, end in sections[:, 1:3].rows())
    assert not watch.topic("error") and not watch.topic("failure")
    heard_s = pl.read_csv(tmp_path / "pulses.csv").filter(receiver="kp")["start_s"].to_numpy()
    np.testing.assert_allclose(heard_s[-50:], sent_us[-50:, 0] / 1e6, atol=0.02)


def test_after_a_kill_the_report_command_finishes_the_run(tmp_path):
    samples, sent_us = keyed(seconds=60)
    out, record = tmp_path / "out", tmp_path / "raw.wav"
    with Watch("-", "-o", out, "--record", record, *BARE, stdin=subprocess.PIPE) as watch:
        watch.stdin.write(samples.tobytes())
        watch.stdin.flush()
        # Found on the fly, and yet heard long before the reference has got there.
        watch.read_until(lambda event: event["event"] == "pulse" and event["end_s"] > 59)
        for _ in range(3):  # A second apart.
            watch.read_past(60)
        growing = pl.read_csv(out / "pulses.csv")
        workers = watch.workers()
        watch.kill()
        assert all_gone(workers.values())
    assert growing.filter(receiver="kp")["end_s"].max() > 40
    np.testing.assert_array_equal(soundfile.read(record, dtype="float32")[0], samples)
    assert main(["analyse", str(record), "-o", str(out)]) == 2
    assert main(["report", str(out)]) == 0
    sections = pl.read_csv(out / "sections.csv")
    assert sections["code"].to_list()[-2:] == ["green", "uncertain"]
    assert [0, *sections["end_s"]] == pytest.approx([*sections["start_s"], 60], abs=0.02)
    heard = pl.read_csv(out / "pulses.csv").filter(receiver="kp")
    np.testing.assert_allclose(heard["start_s"], sent_us[:, 0] / 1e6, atol=0.02)
    assert "cut short" in pl.read_csv(out / "recordings.csv")["message"][0]


def test_a_killed_worker_ends_the_run(tmp_path):
    with Watch("-", "-o", tmp_path, *BARE, stdin=subprocess.PIPE) as watch:
        watch.stdin.write(bytes(4000))
        watch.stdin.flush()
        watch.read_past(1)
        workers = watch.workers()
        workers["reference"].kill()
        status, said = watch.finish()
    assert status == 3 and "reference process" in said and "cabsig report" in said
    assert all_gone(workers.values())


def test_another_system_on_the_second_channel(tmp_path):
    samples = Trip(load_scenario("als-en"), 40, 1, 4000).samples()
    soundfile.write(tmp_path / "in.wav", np.column_stack((0 * samples, samples)), 4000, "FLOAT")
    options = ("--system", "als-en", "--idle", 0.1, "-o", tmp_path / "out")
    with Watch(tmp_path / "in.wav", *options) as watch:
        status, said = watch.finish()
    assert status == 0 and "analysed channel 2" in said
    confirmed = {event["message"] for event in watch.topic("confirmed")}
    messages = pl.read_csv(tmp_path / "out/messages.csv")
    assert len(watch.topic("message")) == len(messages) > 0
    assert "words {} and {}".format(*messages["word1", "word2"].row(-1)) in confirmed


@pytest.mark.parametrize(
    ("args", "cause"),
    [
        (["watch", ""], "empty"),
        (["watch", "a.wav", "--pull"], "tcp://"),
        (["watch", "a.wav", "--record", "a.wav"], "never writes over"),
        (["watch", ".", "-o", "."], "folder that is watched"),
        (["watch", ".", "--record", "b.wav"], "folder that is watched"),
        (["watch", ".", "--truth"], "--truth"),
        (["watch", "a.wav", "--publish", "ipc://x"], "PORT"),
        (["watch", "a.wav", "--idle", "0"], "--idle"),
        (["replay", "a.wav", "--push"], "--to"),
        (["replay", "a.wav", "--speed", "0"], "--speed"),
        (["replay", "a.wav"], "empty"),
    ],
)
def test_refusals(tmp_path, monkeypatch, capsys, args, cause):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "a.wav").touch()
    assert main(args) == 2
    assert cause in capsys.readouterr().err
    assert [path.name for path in tmp_path.iterdir()] == ["a.wav"]


def test_a_feed_of_no_use_leaves_nothing_behind(tmp_path):
    refused = cabsig("watch", "-", "-o", tmp_path / "out", input="bare samples" * 9)
    assert refused.returncode == 2 and "--rate" in refused.stderr.splitlines()[-1]
    assert not list(tmp_path.iterdir())


def test_replay_keeps_its_pace(tmp_path, capsysbinary):
    soundfile.write(tmp_path / "a.wav", np.zeros(4000), 1000)
    began_s = time.monotonic()
    assert main(["replay", str(tmp_path / "a.wav"), "--speed", "10"]) == 0
    assert time.monotonic() - began_s >= 0.4
    assert capsysbinary.readouterr().out.endswith(b"data\xff\xff\xff\xff" + bytes(16_000))
