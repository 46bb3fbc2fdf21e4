"""Short simulated trips, and measurements on them that owe nothing to the simulator."""

import numpy as np

from cabsig.configs.simulation.scenario import load_scenario
from cabsig.ingest.simulator import Trip

# One endless block at the weakest level, beginning with a whole group.
FLAT = {"seconds": 10**6, "growth": 1, "cycle_phase": 0, "code": "green"}


def flat_trip(seconds, block=None, *, seed=1, rate_hz=2000, **tables):
    """A trip whose samples are multiples of the weakest code."""
    scenario = load_scenario("clean", {"level": 1, "block": FLAT | (block or {}), **tables})
    return Trip(scenario, seconds, seed, rate_hz)


def interference_alone(seconds, block=None, **options):
    return flat_trip(seconds, {"code": "none"} | (block or {}), **options)


def phasor(samples, frequency_hz, start_s, end_s, rate_hz=2000):
    """The complex amplitude of a sine wave, by least squares."""
    frames = np.arange(round(start_s * rate_hz), round(end_s * rate_hz))
    angle = 2 * np.pi * frequency_hz * frames / rate_hz
    basis = np.column_stack((np.cos(angle), -np.sin(angle)))
    return complex(*np.linalg.lstsq(basis, samples[frames])[0])
