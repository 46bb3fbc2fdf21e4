import ctypes
import json
import socket
import subprocess
import sys
from contextlib import ExitStack
from pathlib import Path

import pytest

from support.archive import fill_archive, install_trap, on_search_path, tables, wait_for
from support.command import cabsig, refusal

pytest.importorskip("distributed")
LOCAL = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]


@pytest.fixture(autouse=True)
def coarse_clock_under_wine(tmp_path_factory, monkeypatch):
    """On Windows, Dask waits for equal readings of a clock that ticks 64 times a second."""
    if sys.platform == "win32" and hasattr(ctypes.cdll.ntdll, "wine_get_version"):
        source = "import time; time.time = lambda exact=time.time: int(exact() * 64) / 64"
        (folder := tmp_path_factory.mktemp("clock")).joinpath("sitecustomize.py").write_text(source)
        monkeypatch.setenv("PYTHONPATH", on_search_path(folder)["PYTHONPATH"])


class Cluster(ExitStack):
    """A real scheduler and workers, each a process, on loopback."""

    def __init__(self, folder):
        super().__init__()
        self._folder = folder
        self._start("scheduler", "--port", "0", "--scheduler-file", "scheduler.json")

    def add_worker(self, environment):
        options = ["--no-nanny", "--nthreads", "1", "--local-directory", "."]
        return self._start("worker", self.address(), *options, env=environment)

    def address(self):
        wait_for(path := self._folder / "scheduler.json")
        while not (text := path.read_text()).endswith("}"):
            pass
        return json.loads(text)["address"]

    def _start(self, kind, *args, env=None):
        command = [sys.executable, "-P", "-m", "dask", kind, *LOCAL, *args]
        process = subprocess.Popen(command, cwd=self._folder, env=env, stderr=subprocess.DEVNULL)
        self.enter_context(process)
        self.callback(process.kill)
        return process


def test_worker_killed_in_mid_recording_changes_no_table(tmp_path):
    archive = fill_archive(tmp_path / "in", 6)
    (archive / "broken.wav").write_text("broken")
    environment, options = install_trap(tmp_path / "plug-in")
    command = ["analyse", archive, *options, "-o"]
    with Cluster(tmp_path) as cluster:
        workers = [cluster.add_worker(environment) for _ in range(2)]
        cabsig(*command, tmp_path / "local", env=environment)
        Path(environment["TRAP"]).write_text("import psutil; psutil.Process().kill()")
        on_cluster = [*command, tmp_path / "out", "--cluster", cluster.address()]
        result = cabsig(*on_cluster, env=environment)
        assert (result.returncode, len(result.stderr.splitlines())) == (1, 1), result.stderr
        assert sorted(worker.poll() is None for worker in workers) == [False, True]
        assert tables(tmp_path / "out") == tables(tmp_path / "local")

        (archive / "0.wav").touch()
        assert "5 of 7 already analysed" in cabsig(*on_cluster, env=environment).stderr
        assert tables(tmp_path / "out") == tables(tmp_path / "local")


def test_worker_with_another_cabsig(tmp_path):
    (other := tmp_path / "other/cabsig/tools/pipeline/cluster").mkdir(parents=True)
    (other.parents[1] / "__init__.py").touch()
    (other / "task.py").write_text("LOADED_CODE = 'other'")
    with Cluster(tmp_path) as cluster:
        cluster.add_worker(on_search_path(tmp_path / "other"))
        options = ["-o", tmp_path / "out", "--cluster", cluster.address()]
        assert "has another cabsig" in refusal("analyse", __file__, *options)
    assert not (tmp_path / "out").exists()


def test_unreachable_scheduler(tmp_path):
    with socket.socket() as unanswered:
        unanswered.bind(("127.0.0.1", 0))
        options = ["-o", tmp_path / "out", "--cluster", f"127.0.0.1:{unanswered.getsockname()[1]}"]
        assert "no Dask scheduler answers" in refusal("analyse", __file__, *options)
    assert not (tmp_path / "out").exists()


def test_missing_extra(tmp_path):
    (tmp_path / "distributed.py").write_text("raise ModuleNotFoundError")
    options = ["-o", tmp_path / "out", "--cluster", "127.0.0.1:1"]
    result = cabsig("analyse", __file__, *options, env=on_search_path(tmp_path))
    assert result.returncode == 2
    assert result.stderr.count("\n") == 1
    assert 'needs Dask: run pip install ".[cluster]"' in result.stderr
