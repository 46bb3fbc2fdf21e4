"""Simulated CDMA-ACS trips, and the receiver's tables for them."""

import numpy as np

from cabsig.configs.cdma import load_cdma_config
from cabsig.configs.scenario import load_scenario
from cabsig.ingest.simulator import Trip
from cabsig.stages.cdma import Receiver


def sent(seconds=48, seed=0, scenario="cdma-commands", **tables):
    return Trip(load_scenario(scenario, {"level": 1, **tables}), seconds, seed).samples()


def tones(*frequencies_hz, amplitude=5):
    return [{"frequency_hz": hertz, "amplitude": amplitude} for hertz in frequencies_hz]


def received(samples, cuts=(), **settings):
    receiver = Receiver(load_cdma_config(settings), None)
    parts = [receiver.process(chunk) for chunk in np.split(samples, cuts)] + [receiver.flush()]
    return {table: np.concatenate([part[table] for part in parts]) for table in parts[0]}


def commands(samples, **settings):
    return received(samples, **settings)["messages"]["command"].tolist()
