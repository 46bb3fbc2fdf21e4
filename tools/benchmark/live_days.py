"""Pipes days of signal through `cabsig watch` at full speed, and then presses Ctrl-C.

One simulated hour is sent over and over, so every later hour must have the pulses of the second.
"""

import signal
import subprocess
import time
from pathlib import Path
from typing import NamedTuple

import numpy as np
import polars as pl

from cabsig.configs.simulation.scenario import load_scenario
from cabsig.ingest.simulator import Trip
from cabsig.tools.benchmark.commands import cabsig, resident_mib

# Low, to be quick; and no multiple of the working rate, so that resampling could drift.
_RATE_HZ, _HOUR_S = 1050, 3600
_SETTLED_HOURS = 6
_EMPTYING_S = 3


class LiveFigures(NamedTuple):
    early_mib: float
    late_mib: float
    ending_s: float
    drift_ms: float


def watch_days(days: int, folder: Path) -> LiveFigures:
    scenario, hours = load_scenario("field"), 24 * days
    hour = Trip(scenario, _HOUR_S, 1, _RATE_HZ).samples().astype(np.float32).tobytes()
    options = ("--rate", _RATE_HZ, "--dtype", "float32", "--level", str(scenario.level))
    command = list(map(str, cabsig("watch", "-", "-o", folder, *options)))
    quiet, memory_mib = subprocess.DEVNULL, []
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=quiet, stderr=quiet) as watch:
        assert watch.stdin
        for _ in range(hours):
            watch.stdin.write(hour)
            memory_mib.append(resident_mib(watch.pid))
        watch.stdin.flush()
        time.sleep(_EMPTYING_S)
        watch.send_signal(signal.SIGINT)
        began_s = time.monotonic()
        watch.wait()
        ending_s = time.monotonic() - began_s
    return LiveFigures(
        memory_mib[_SETTLED_HOURS], memory_mib[-1], ending_s, _drift_ms(folder, hours)
    )


def _drift_ms(folder: Path, hours: int) -> float:
    """How far `kp`'s edges in the last whole hour but one are from those in the second."""
    pulses = pl.scan_csv(folder / "pulses.csv").filter(receiver="kp").select("start_s", "end_s")
    edges_s = pulses.collect().to_numpy()
    early, late = (edges_s[edges_s[:, 0] // _HOUR_S == k] - k * _HOUR_S for k in (1, hours - 2))
    return 1000 * float(np.abs(late - early).max()) if late.shape == early.shape else np.inf
