"""Simulated CDMA-ACS trips, and the receiver's tables for them."""

from cabsig.configs.simulation.scenario import load_scenario
from cabsig.configs.systems.cdma import load_cdma_config
from cabsig.ingest.simulator import Trip
from cabsig.stages.systems.cdma.receiver import Receiver
from cabsig.stages.systems.cdma.tables import ROW_TYPES
from support.messages import tables_of


def sent(seconds=48, seed=0, scenario="cdma-commands", **tables):
    return Trip(load_scenario(scenario, {"level": 1, **tables}), seconds, seed).samples()


def tones(*frequencies_hz, amplitude=5):
    return [{"frequency_hz": hertz, "amplitude": amplitude} for hertz in frequencies_hz]


def received(samples, cuts=(), **settings):
    return tables_of(Receiver(load_cdma_config(settings)), ROW_TYPES, samples, cuts)["despreading"]


def commands(samples, **settings):
    return received(samples, **settings)["messages"]["command"].tolist()
