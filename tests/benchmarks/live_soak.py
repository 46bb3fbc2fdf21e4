"""Pipes days of signal through `cabsig watch` at full speed, and checks its memory and its times.

Run it as `python tests/benchmarks/live_soak.py [DAYS]`. One simulated hour is sent over and over to
the default receivers, so every later hour must have the pulses of the second.
"""

import signal
import subprocess
import sys
import tempfile
import time
from contextlib import suppress
from pathlib import Path

import numpy as np
import polars as pl
import psutil

from cabsig.configs.simulation.scenario import load_scenario
from cabsig.ingest.simulator import Trip

# Low, to be quick; and no multiple of the working rate, so that resampling could drift.
RATE_HZ, HOUR_S = 1050, 3600
MIB = 1 << 20


def memory_mib(watch):
    with suppress(psutil.NoSuchProcess):
        parent = psutil.Process(watch.pid)
        return sum(each.memory_info().rss for each in (parent, *parent.children())) / MIB
    return 0


def soak(hour, hours, folder, level):
    layout = ("--rate", str(RATE_HZ), "--dtype", "float32", "--level", str(level))
    command = ["cabsig", "watch", "-", "-o", folder, *layout]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.DEVNULL) as watch:
        for count in range(1, hours + 1):
            watch.stdin.write(hour.tobytes())
            if count % 24 == 0 or count == 6:
                print(f"after {count} h: {memory_mib(watch):.0f} MiB in all processes", flush=True)
        watch.stdin.flush()
        time.sleep(3)  # For the pipe to empty.
        watch.send_signal(signal.SIGINT)
        began_s, peak_mib = time.monotonic(), 0
        while watch.poll() is None:
            peak_mib = max(peak_mib, memory_mib(watch))
            time.sleep(0.05)
        ending_s = time.monotonic() - began_s
    print(f"Ctrl-C: status {watch.returncode} in {ending_s:.1f} s, with {peak_mib:.0f} MiB at most")


def check_times(folder, hours, sent_s):
    duration_s = pl.read_csv(folder / "recordings.csv")["duration_s"][0]
    print(f"duration {duration_s} s, of {hours * HOUR_S} s sent")
    pulses = pl.read_csv(folder / "pulses.csv", columns=["receiver", "start_s", "end_s"])
    for (receiver,), its_own in pulses.group_by("receiver", maintain_order=True):
        edges_s = its_own["start_s", "end_s"].to_numpy()
        # The ends of the run are left out: it starts untuned, and its last pulse is cut.
        by_hour = [edges_s[edges_s[:, 0] // HOUR_S == k] - k * HOUR_S for k in range(1, hours - 1)]
        alike = [each for each in by_hour if each.shape == by_hour[0].shape]
        drift_ms = 1000 * max(np.abs(each - by_hour[0]).max() for each in alike)
        last_s = by_hour[-1][:, 0]
        off_s = last_s - sent_s[np.abs(last_s[:, None] - sent_s).argmin(axis=1)]
        print(
            f"{receiver}: {len(edges_s)} pulses; {len(alike)} of {len(by_hour)} hours have as many"
            f" as the second, and differ from it by at most {drift_ms:.3f} ms;"
            f" in the last, the median start is {1000 * np.median(off_s):.1f} ms from the truth"
        )


def main(days):
    scenario, hours = load_scenario("field"), round(24 * days)
    trip = Trip(scenario, HOUR_S, 1, RATE_HZ)
    with tempfile.TemporaryDirectory() as folder:
        soak(trip.samples().astype(np.float32), hours, folder, scenario.level)
        check_times(Path(folder), hours, np.array([pulse[0] for pulse in trip.pulses()]))


if __name__ == "__main__":
    main(float(sys.argv[1]) if sys.argv[1:] else 7)
