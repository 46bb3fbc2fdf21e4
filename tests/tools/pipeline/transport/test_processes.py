"""A run ends, and says why, whichever of its processes dies."""

import os
import signal
import subprocess
import sys
import time
from pathlib import Path

import psutil
import pytest

from cabsig.configs.simulation.scenario import load_scenario
from cabsig.ingest.simulator import Trip
from cabsig.sinks.generated.simulated_trip import write_trip
from support.command import CABSIG
from support.live import all_gone

# With cores to spare, reading has a process of its own.
PARTS = ("ingest", "reference", "receivers", "sink")


@pytest.fixture(scope="module")
def trip(tmp_path_factory):
    path = tmp_path_factory.mktemp("long") / "trip.wav"
    write_trip(Trip(load_scenario("clean"), 3600, 0, 500), path)
    return path


@pytest.fixture
def running(trip, tmp_path):
    """A run that tiny chunks keep busy, and its workers once they are joined up."""
    command = [*CABSIG, "analyse", trip, "-o", tmp_path / "out", "--chunk", "0.002"]
    run = subprocess.Popen(command, stdin=subprocess.PIPE, stderr=subprocess.PIPE, encoding="utf-8")
    workers = {}
    while run.poll() is None and not ("ingest" in workers and workers["ingest"].net_connections()):
        time.sleep(0.05)
        workers = {
            p: w for w in psutil.Process(run.pid).children() for p in w.cmdline() if p in PARTS
        }
    yield run, workers
    run.kill()
    run.communicate()


@pytest.mark.parametrize("role", PARTS)
def test_a_dead_worker_is_named(running, role):
    run, workers = running
    assert set(workers) == set(PARTS)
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
