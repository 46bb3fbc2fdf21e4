"""A run ends, and says why, whichever of its processes dies."""

import signal
import subprocess
import sys
import time

import psutil
import pytest

from cabsig.configs.simulation.scenario import load_scenario
from cabsig.ingest.simulator import Trip
from cabsig.sinks.generated.simulated_trip import write_trip
from support.command import CABSIG
from support.live import all_gone

ROLES = ("ingest", "reference", "receivers", "sink")


@pytest.fixture(scope="module")
def trip(tmp_path_factory):
    path = tmp_path_factory.mktemp("long") / "trip.wav"
    write_trip(Trip(load_scenario("clean"), 3600, 0, 500), path)
    return path


@pytest.fixture
def running(trip, tmp_path):
    """A run that tiny chunks keep busy, and its workers once they are joined up."""
    command = [*CABSIG, "analyse", trip, "-o", tmp_path / "out", "--chunk", "0.002"]
    run = subprocess.Popen(command, stderr=subprocess.PIPE, encoding="utf-8")
    workers = {}
    while run.poll() is None and not ("ingest" in workers and workers["ingest"].net_connections()):
        time.sleep(0.05)
        workers = {w.cmdline()[-1]: w for w in psutil.Process(run.pid).children() if w.cmdline()}
    yield run, workers
    run.kill()
    run.communicate()


@pytest.mark.parametrize("role", ROLES)
def test_a_dead_worker_is_named(running, role):
    run, workers = running
    assert set(workers) == set(ROLES)
    workers[role].kill()
    stderr = run.communicate(timeout=60)[1]
    assert run.returncode == 3
    assert f"the {role} process (pid {workers[role].pid}) died" in stderr.splitlines()[-1]
    assert all_gone(workers.values())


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
