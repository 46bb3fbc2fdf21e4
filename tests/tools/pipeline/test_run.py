"""`--in-process` runs the same chain, in the caller's own thread."""

import os
import signal
import subprocess
import sys
import threading

import pytest

from cabsig.stages.receiver.published.threshold import STAGE as Threshold  # noqa: N811
from cabsig.tools import PipelineError, analyse
from support.archive import fill_archive, tables, wait_for
from support.command import CABSIG, cabsig


def test_no_table_changes_and_a_stage_runs_where_a_debugger_sees_it(tmp_path, monkeypatch):
    archive, seen, process = fill_archive(tmp_path / "in", 2), set(), Threshold.process
    (archive / "broken.wav").write_text("broken")
    monkeypatch.setattr(
        Threshold,
        "process",
        lambda *given: seen.add((os.getpid(), threading.get_ident())) or process(*given),
    )
    analyse(archive, tmp_path / "workers", receivers="kp", jobs=2)
    assert not seen
    analyse(archive, tmp_path / "here", receivers="kp", in_process=True)
    assert seen == {(os.getpid(), threading.get_ident())}
    assert tables(tmp_path / "here") == tables(tmp_path / "workers")

    monkeypatch.setattr(Threshold, "process", None)
    with pytest.raises(PipelineError, match="threshold"):
        analyse(archive, receivers="kp", in_process=True)


def test_a_watch_gives_the_tables_of_a_file(tmp_path):
    path = fill_archive(tmp_path / "in", 1) / "0.wav"
    given = {"receivers": "kp", "carrier": 50, "level": 0.3}
    analyse(path, tmp_path / "file", in_process=True, **given)
    options = [f"--{name}={value}" for name, value in given.items()]
    done = cabsig("watch", path, "--idle", 0.05, "--in-process", "-o", tmp_path / "live", *options)
    assert done.returncode == 0, done.stderr
    assert tables(tmp_path / "live") == tables(tmp_path / "file")


@pytest.mark.skipif(sys.platform == "win32", reason="Windows cannot send Ctrl-C to one process")
def test_ctrl_c_ends_a_watch_that_waits_and_all_is_written(tmp_path):
    path, out = fill_archive(tmp_path / "in", 1) / "0.wav", tmp_path / "out"
    command = [*CABSIG, "watch", path, "--in-process", "--receivers", "kp", "-o", out]
    with subprocess.Popen(command, stdout=subprocess.DEVNULL) as run:
        wait_for(out / "pulses.csv")
        run.send_signal(signal.SIGINT)
        assert run.wait(60) == 130
    assert (out / "report.html").exists()
