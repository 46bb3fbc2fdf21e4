"""Feeds a simulated trip to `cabsig watch` in real time, and times what comes out and how it ends.

Run it as `python tests/benchmarks/live_latency.py [SECONDS]`, on a quiet machine.
"""

import json
import signal
import subprocess
import sys
import tempfile
import threading
import time
from contextlib import suppress

import numpy as np
import psutil

from cabsig.configs.receivers import DEFAULT_RECEIVERS, load_receivers
from cabsig.configs.simulation.scenario import load_scenario
from cabsig.ingest.simulator import Trip
from cabsig.stages.receiver.bank import Bank

RATE_HZ, BLOCK_S = 10_000, 0.02
# Until the reference has found the carrier and the level, nobody listens.
FINDING_S = 20


def started(folder, *options):
    layout = ("--rate", str(RATE_HZ), "--dtype", "float32")
    command = ["cabsig", "watch", "-", "--json", "-o", folder, *layout, *options]
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "stderr": subprocess.DEVNULL}
    watch = subprocess.Popen(command, **pipes)
    events = ((time.monotonic(), json.loads(line)) for line in watch.stdout)
    next(event for _, event in events if event["event"] == "start")
    return watch, events


def play(samples, pipe, began_s):
    """Each block when its last sample is due, as a sound card would."""
    size = round(BLOCK_S * RATE_HZ)
    with suppress(BrokenPipeError):
        for first in range(0, len(samples), size):
            time.sleep(max(0, began_s + (first + size) / RATE_HZ - time.monotonic()))
            pipe.write(samples[first : first + size].tobytes())
            pipe.flush()


def latencies(samples, folder, title, options, from_s):
    delays_s = Bank(load_receivers(DEFAULT_RECEIVERS), 50, 0).delays_s
    delay_s = dict(zip(DEFAULT_RECEIVERS, delays_s, strict=True))
    watch, events = started(folder, *options)
    processes = [psutil.Process(watch.pid), *psutil.Process(watch.pid).children()]
    spent_s, began_s, pulses_s, errors_s = processor_s(processes), time.monotonic(), [], []
    threading.Thread(target=play, args=(samples, watch.stdin, began_s), daemon=True).start()
    for at_s, event in events:
        if event["event"] == "pulse" and event["receiver"] in delay_s and event["end_s"] > from_s:
            pulses_s.append(at_s - began_s - event["end_s"] - delay_s[event["receiver"]])
        elif event["event"] == "error":
            errors_s.append(at_s - began_s - event["time_s"])
        elif event["event"] == "status" and event["time_s"] > len(samples) / RATE_HZ - 2:
            break
    load = (processor_s(processes) - spent_s) / (time.monotonic() - began_s)
    print(f"{title}: {100 * load:.0f} % of one core")
    for name, late_s in ("pulses, past their delay", pulses_s), ("errors", errors_s):
        print(f"  {len(late_s)} {name}: median {np.median(late_s):.3f} s, most {max(late_s):.3f} s")
    watch.send_signal(signal.SIGINT)
    timed("  Ctrl-C", watch, processes)


def processor_s(processes):
    return sum(sum(process.cpu_times()[:2]) for process in processes)


def timed(title, watch, processes):
    began_s = time.monotonic()
    watch.stdout.read()
    status = watch.wait()
    for process in processes:
        with suppress(psutil.NoSuchProcess):
            while process.status() != psutil.STATUS_ZOMBIE:
                time.sleep(0.01)
    print(f"{title}: status {status}, all gone in {time.monotonic() - began_s:.2f} s", flush=True)


def killed(samples, folder, victim):
    watch, events = started(folder)
    watch.stdin.write(samples[:RATE_HZ].tobytes())
    watch.stdin.flush()
    next(event for _, event in events if event["event"] == "status")
    workers = psutil.Process(watch.pid).children()
    (watch if victim == "parent" else workers[1]).kill()
    timed(f"killed {victim}", watch, workers)


def main(seconds):
    scenario = load_scenario("impulses", {"impulses": {"per_hour": 1000}})
    samples = Trip(scenario, seconds, 1, RATE_HZ).samples().astype(np.float32)
    with tempfile.TemporaryDirectory() as folder:
        # Once through at full speed, so that nothing is compiled while it is timed.
        watch, _ = started(folder)
        watch.communicate(samples.tobytes())
        given = ("--carrier", "50", "--level", str(scenario.level))
        latencies(samples, folder, "carrier and level given", given, 0)
        latencies(samples, folder, "found on the fly", (), FINDING_S)
        for victim in ("worker", "parent"):
            killed(samples, folder, victim)


if __name__ == "__main__":
    main(float(sys.argv[1]) if sys.argv[1:] else 120)
