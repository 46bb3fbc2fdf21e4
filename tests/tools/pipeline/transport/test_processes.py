"""A run ends, and says why, whichever of its processes dies."""

import os
import signal
import subprocess
import sys
from contextlib import suppress
from pathlib import Path

import psutil
import pytest

from cabsig.configs.simulation.scenario import load_scenario
from cabsig.ingest.simulator import Trip
from cabsig.sinks.generated.simulated_trip import write_trip
from cabsig.tools.pipeline.messages import COMPILER
from support.archive import install_trap, wait_for
from support.command import CABSIG
from support.live import all_gone

# With cores to spare, reading has a process of its own.
PARTS = ("ingest", "reference", "receivers", "sink")
SLOW_STAGE = """
import os, time
from pathlib import Path

class Trap:
    delay_s, chunks = 0.0, 0

    def __init__(self, context):
        pass

    def process(self, samples):
        self.chunks += 1
        if self.chunks > 20:  # More than a warm-up gives.
            Path(os.environ["TRAP"]).touch()
            time.sleep(0.2)
        return samples
"""


@pytest.fixture(scope="module")
def trip(tmp_path_factory):
    path = tmp_path_factory.mktemp("long") / "trip.wav"
    write_trip(Trip(load_scenario("clean"), 3600, 0, 500), path)
    return path


@pytest.fixture
def running(trip, tmp_path):
    """A run that a slow plug-in keeps busy, and its workers once they are joined up."""
    environment, options = install_trap(tmp_path / "plug-in", SLOW_STAGE)
    command = [*CABSIG, "analyse", trip, "-o", tmp_path / "out", *map(str, options)]
    pipes = {"stdin": subprocess.PIPE, "stderr": subprocess.PIPE}
    run, workers = subprocess.Popen(command, env=environment, encoding="utf-8", **pipes), {}
    try:
        wait_for(Path(environment["TRAP"]))
        for worker in psutil.Process(run.pid).children():
            with suppress(psutil.Error, OSError):  # One that only compiles may just have ended.
                if COMPILER not in (words := worker.cmdline()):
                    workers |= {part: worker for part in words if part in PARTS}
        assert set(workers) == set(PARTS)
        yield run, workers
    finally:
        run.kill()
        run.communicate()


@pytest.mark.parametrize("role", PARTS)
def test_a_dead_worker_is_named(running, role):
    run, workers = running
    workers[role].kill()
    stderr = run.communicate(timeout=60)[1]
    assert run.returncode == 3
    assert f" process (pid {workers[role].pid}) died" in stderr.splitlines()[-1]
    assert role in stderr.splitlines()[-1]
    assert all_gone(workers.values())


@pytest.mark.skipif(sys.platform != "linux", reason="it looks into /proc")
def test_no_worker_has_a_pipe_on_standard_input(running):
    inputs = {Path(f"/proc/{worker.pid}/fd/0").readlink() for worker in running[1].values()}
    assert inputs == {Path(os.devnull)}


def test_workers_do_not_outlive_a_killed_parent(running):
    run, workers = running
    run.kill()
    assert all_gone(workers.values())


@pytest.mark.skipif(sys.platform == "win32", reason="Windows cannot send Ctrl-C to one process")
def test_ctrl_c(running):
    run, workers = running
    run.send_signal(signal.SIGINT)
    stderr = run.communicate(timeout=60)[1]
    assert (run.returncode, "Traceback" in stderr) == (130, False)
    assert all_gone(workers.values())
