"""Runs the chain on an array, in this process, and gives the tables."""

import numpy as np
import polars as pl

from cabsig.configs.receivers import load_receivers
from cabsig.configs.runtime.settings import Settings
from cabsig.configs.simulation.scenario import load_scenario
from cabsig.configs.systems.alsn import WORKING_RATE_HZ, load_alsn_config
from cabsig.configs.toml_files import read_toml
from cabsig.ingest.simulator import Trip
from cabsig.sinks.tables.from_rows import event_frames
from cabsig.stages.events import US_PER_S
from cabsig.stages.systems.catalogue import tables_of
from cabsig.tools.pipeline.arrays import analyse_samples


def simulated(scenario, seconds, seed=1, **tables):
    return Trip(load_scenario(scenario, tables), seconds, seed, WORKING_RATE_HZ)


def pulses_us(pulses_s):
    return np.rint(np.array(list(pulses_s)).reshape(-1, 2) * US_PER_S).astype(np.int64)


def settings_for(receivers=("kp",), config=None, **options):
    alsn = load_alsn_config(config and read_toml(config))
    return Settings(load_receivers(receivers), alsn, **options)


def compared(samples, *, truth=None, logic=None, chunk_s=120, **options):
    """`logic` maps the name of each hardware receiver to its output."""
    logic = logic or {}
    settings = settings_for(external=dict.fromkeys(logic, ""), **options)
    truth = None if truth is None else pulses_us(truth)
    found = analyse_samples(samples, settings, truth, list(logic.values()), chunk_s)
    return {
        name: pl.concat(
            event_frames(
                table, [("trip", r, rows.tobytes()) for r, rows in sorted(found[name].items())]
            )
        )
        for name, table in tables_of(settings).items()
    }


def logic_output(pulses_s, seconds, lag_s=0.0, rate_hz=WORKING_RATE_HZ):
    """1 during each pulse, and else 0."""
    output = np.zeros(round(seconds * rate_hz), np.float32)
    for start_s, end_s in pulses_s:
        output[round((start_s + lag_s) * rate_hz) : round((end_s + lag_s) * rate_hz)] = 1
    return output
