"""CPU-seconds for 10 hours at the working rate: each published stage, and whole receivers.

python tests/benchmarks/published_stages.py
"""

import time

import numpy as np

from cabsig.configs.alsn import WORKING_RATE_HZ
from cabsig.configs.receivers import load_receivers
from cabsig.configs.scenario import load_scenario
from cabsig.configs.settings import DEFAULT_CHUNK_S
from cabsig.ingest.simulator import Trip
from cabsig.stages import Context
from cabsig.stages.receiver.bank import Bank
from cabsig.stages.receiver.catalogue import build_stage
from cabsig.tools.experiments.common.bench import PUBLISHED_RECEIVERS

HOUR_S, REPEATS = 3600, 5


def cpu_s(process, hour):
    """Ten times the best of several runs over one hour."""
    best_s = np.inf
    for _ in range(REPEATS):
        start_s = time.process_time()
        for chunk in np.array_split(hour, HOUR_S // DEFAULT_CHUNK_S):
            process(chunk)
        best_s = min(best_s, time.process_time() - start_s)
    return 10 * best_s


def report(name, process, hour):
    print(f"{name:20} {cpu_s(process, hour):6.3f} {cpu_s(process, np.zeros_like(hour)):8.3f}")


def main():
    trip = Trip(load_scenario("field", {"level": 1}), HOUR_S, 1, WORKING_RATE_HZ).samples()
    receivers = load_receivers(PUBLISHED_RECEIVERS)
    print(f"{'':20} {'field':>6} {'silence':>8}")
    timed = set()
    for receiver in receivers:
        samples = trip
        for spec in receiver.stages:
            stage = build_stage(spec, Context(WORKING_RATE_HZ, 50))
            given, samples = samples, stage.process(samples)
            if spec.type not in timed:
                timed.add(spec.type)
                report(spec.type, stage.process, given)
    report("kp", Bank(load_receivers(["kp"]), 50, 0).process, trip)
    report("all five", Bank(receivers, 50, 0).process, trip)


if __name__ == "__main__":
    main()
