"""Runs the reference and the comparison on an array, in this process, and gives the tables."""

from collections import defaultdict

import numpy as np
import polars as pl

from cabsig.configs.receivers import load_receivers
from cabsig.configs.runtime.settings import Settings
from cabsig.configs.simulation.scenario import load_scenario
from cabsig.configs.systems.alsn import WORKING_RATE_HZ, load_alsn_config
from cabsig.configs.toml_files import read_toml
from cabsig.ingest.simulator import Trip
from cabsig.sinks.tables.from_rows import event_frames
from cabsig.stages.events import US_PER_S, US_PER_SAMPLE
from cabsig.stages.systems.alsn.comparison import Comparison
from cabsig.stages.systems.alsn.reference.reference import Reference
from cabsig.stages.systems.alsn.tables import ROW_TYPES
from cabsig.stages.systems.alsn.truth import Truth


def simulated(scenario, seconds, seed=1, **tables):
    return Trip(load_scenario(scenario, tables), seconds, seed, WORKING_RATE_HZ)


def pulses_us(pulses_s):
    return np.rint(np.array(list(pulses_s)).reshape(-1, 2) * US_PER_S).astype(np.int64)


def settings_for(receivers=("kp",), config=None, **options):
    alsn = load_alsn_config(config and read_toml(config))
    return Settings(load_receivers(receivers), alsn, **options)


def parts(samples, settings, truth=None, chunk_s=120):
    """Where each chunk lies, and what the reference adds to it."""
    reference, size = (
        Reference(settings.alsn, settings.carrier_hz),
        round(chunk_s * WORKING_RATE_HZ),
    )
    truth = None if truth is None else Truth(pulses_us(truth))
    for first in range(0, len(samples), size):
        sent = reference.process(samples[first : first + size])
        yield slice(first, first + size), truth.process(sent) if truth else sent
    sent = reference.flush()
    yield slice(0), truth.process(sent, len(samples) * US_PER_SAMPLE) if truth else sent


def compared(samples, *, truth=None, logic=None, chunk_s=120, **options):
    """`logic` maps the name of each hardware receiver to its output."""
    logic = logic or {}
    settings = settings_for(external=dict.fromkeys(logic, ""), **options)
    comparison, rows = Comparison(settings), []
    for part, sent in parts(samples, settings, truth, chunk_s):
        rows += comparison.process(samples[part], sent, [each[part] for each in logic.values()])
    batches = defaultdict(list)
    for table, receiver, values in sorted(rows + comparison.flush(), key=lambda row: row.receiver):
        batches[table].append(("trip", receiver, values.tobytes()))
    return {table: pl.concat(event_frames(table, batches[table], settings)) for table in ROW_TYPES}


def logic_output(pulses_s, seconds, lag_s=0.0, rate_hz=WORKING_RATE_HZ):
    """1 during each pulse, and else 0."""
    output = np.zeros(round(seconds * rate_hz), np.float32)
    for start_s, end_s in pulses_s:
        output[round((start_s + lag_s) * rate_hz) : round((end_s + lag_s) * rate_hz)] = 1
    return output
