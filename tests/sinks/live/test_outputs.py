"""The record, the publisher and the view."""

from contextlib import closing
from datetime import datetime

import numpy as np
import pytest
import soundfile
import zmq

from cabsig.configs.errors import InputError
from cabsig.ingest.feeds.items import description
from cabsig.ingest.formats import open_recording
from cabsig.sinks.live import float_wav
from cabsig.sinks.live.broadcast import Broadcast
from cabsig.sinks.live.events import LiveStatus
from cabsig.sinks.live.publisher import Publisher
from cabsig.sinks.live.recorder import Recorder
from cabsig.sinks.live.view import View
from support.live import free_port

ABOUT = description("test", 8000, np.dtype("int16"), 2, datetime(2024, 5, 1, 10, 30))


def test_the_record_is_whole_without_being_closed(tmp_path):
    with closing(Recorder(tmp_path / "a.wav", pytest.fail)) as recorder:
        recorder.begin(ABOUT)
        recorder.write(np.array([[16384, -32768]], np.int16))
        recorder.write(np.full((1, 2), np.nan, np.float32))
        samples, rate_hz = soundfile.read(tmp_path / "a.wav")
        again = open_recording(tmp_path / "a.wav")
    np.testing.assert_array_equal(samples, [[0.5, -1], [np.nan, np.nan]])
    assert (rate_hz, again.start_time, again.notes) == (8000, ABOUT.start_time, [])


def test_past_4_gib_the_record_is_rf64(tmp_path):
    frames = 600_000_000
    with (tmp_path / "a.wav").open("wb") as file:
        assert file.write(float_wav.header(ABOUT, frames)) == len(float_wav.header(ABOUT, 0))
        file.truncate(file.tell() + 8 * frames)
    info = soundfile.info(tmp_path / "a.wav")
    (tmp_path / "a.wav").unlink()
    assert (info.format, info.frames) == ("RF64", frames)


def test_a_record_that_cannot_be_written_warns_once(tmp_path):
    warnings = []
    recorder = Recorder(tmp_path / "gone/a.wav", lambda _, text: warnings.append(text))
    recorder.begin(ABOUT)
    for _ in range(2):
        recorder.write(np.zeros((5, 2), np.int16))
    assert warnings == ["--record stopped after 0 s: no such file or directory"]


def test_a_subscriber_that_never_reads_holds_nothing_up():
    with (
        closing(Publisher(str(free_port()))) as publisher,
        zmq.Context() as context,
        context.socket(zmq.SUB) as subscriber,
    ):
        assert publisher.address.startswith("tcp://127.0.0.1:")
        with pytest.raises(InputError, match="in use"):
            Publisher(publisher.address)
        subscriber.rcvhwm = 1
        subscriber.subscribe(b"")
        subscriber.connect(publisher.address)
        while not subscriber.poll(10):
            publisher.send([{"event": "status"}])
        publisher.send([{"event": "pulse", "padding": "x" * 1000}] * 50_000)
        received = sum(1 for _ in iter(lambda: subscriber.poll(100) and subscriber.recv(), 0))
    assert 0 < received < 2 * 50_000


def test_a_storm_of_warnings_is_thinned_on_the_terminal_only(capsys):
    with Broadcast(as_json=True, address=None) as broadcast:
        for _ in range(500):
            broadcast.warn("lost", 1.5, "gone")
    printed = capsys.readouterr()
    assert len(printed.out.splitlines()) == 500 > 30 > len(printed.err.splitlines()) > 0


def test_the_view(capsys, monkeypatch):
    for name, value in {"FORCE_COLOR": "1", "TERM": "xterm", "COLUMNS": "80"}.items():
        monkeypatch.setenv(name, value)
    monkeypatch.delenv("NO_COLOR", raising=False)
    standing = LiveStatus(time_s=3725, lost_s=1.5, envelope=[0, 1, 1, np.nan, 0] * 40)
    failure = {"start_s": 61, "end_s": 63, "pattern": "green-white-green", "cause": "impulse"}
    for event in (
        {"event": "aspect", "aspect": "yellow"},
        {"event": "failure", "dangerous": False, **failure},
    ):
        standing.count(event | {"receiver": "[red]\x1b[2J"})
    with closing(View("feed", ("false", "failures"))) as view:
        view.draw(standing)
    shown = capsys.readouterr().out
    for part in ("1:02:05", "lost 1.50 s", "\x1b[93m█", "green-white-green", "[red]\\x1b[2J"):
        assert part in shown
    assert "\x1b[2J" not in shown
