"""The processor time of each stage on one recording, all in this process."""

import time
from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np

from cabsig.configs.receivers import DEFAULT_RECEIVERS, load_receivers
from cabsig.configs.runtime.settings import Settings
from cabsig.configs.systems.alsn import BAND, WORKING_RATE_HZ, load_alsn_config
from cabsig.ingest.channel import ChannelReader
from cabsig.ingest.formats import open_recording
from cabsig.stages.receiver.bank import Bank
from cabsig.stages.receiver.catalogue import build_stage
from cabsig.stages.stage import Context
from cabsig.stages.systems.alsn.comparison import Comparison
from cabsig.stages.systems.alsn.reference.reference import Reference

# What the receivers are fed at once.
_CHUNK_S = 100
# As in the scenario `field`.
_CARRIER_HZ, _LEVEL = 50.0, 0.01


def stage_costs_s(path: Path) -> dict[str, float]:
    _measure(path)  # Loads the compiled code, and fills the file cache.
    return _measure(path)


def _measure(path: Path) -> dict[str, float]:
    costs_s: dict[str, float] = defaultdict(float)

    @contextmanager
    def charged_to(name: str) -> Iterator[None]:
        started = time.process_time()
        yield
        costs_s[name] += time.process_time() - started

    receivers = load_receivers(DEFAULT_RECEIVERS)
    settings = Settings(receivers, load_alsn_config(), carrier_hz=_CARRIER_HZ, level=_LEVEL)
    reference, comparison = Reference(settings.alsn), Comparison(settings)
    bank, context = Bank(receivers, _CARRIER_HZ, 0), Context(WORKING_RATE_HZ, _CARRIER_HZ)
    # These three hold every stage of the six.
    alone = {
        receiver.name: [(spec.type, build_stage(spec, context)) for spec in receiver.stages]
        for receiver in receivers
        if receiver.name in ("advu", "kpigp", "adaptive")
    }
    reader = iter(ChannelReader(open_recording(path), [0], _CHUNK_S, BAND))
    while True:
        with charged_to("read and decimate (the floor)"):
            chunk = next(reader, None)
        if chunk is None:
            break
        with charged_to("reference"):
            sent = reference.process(chunk[0])
        with charged_to("receivers, judge, decoders and causes"):
            comparison.process(chunk[0], sent)
        scaled = chunk[0] / np.float32(_LEVEL)
        with charged_to("of that, the receivers"):
            bank.process(scaled)
        for name, stages in alone.items():
            samples = scaled
            for stage_type, stage in stages:
                with charged_to(f"{name}: {stage_type}"):
                    samples = stage.process(samples)
    return costs_s
