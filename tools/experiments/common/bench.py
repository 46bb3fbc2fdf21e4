"""Khokhrin's test bench: one code at its weakest level, no joints, and his five receivers."""

from collections.abc import Sequence

import numpy as np
from msgspec.structs import replace

from cabsig.configs.receivers import ReceiverSpec, StageSpec, load_receiver, load_receivers
from cabsig.configs.runtime.settings import Settings
from cabsig.configs.simulation.scenario import Tables, load_scenario
from cabsig.configs.systems.alsn import WORKING_RATE_HZ, load_alsn_config
from cabsig.ingest.resample import Resampler
from cabsig.ingest.simulator import Trip
from cabsig.stages.events import US_PER_S, US_PER_SAMPLE, Pulses
from cabsig.stages.receiver.catalogue import build_stage
from cabsig.stages.stage import Context, Samples
from cabsig.stages.systems.alsn.events import Errors
from cabsig.tools.pipeline.arrays import RowsByTable, analyse_samples

CARRIER_HZ = 50
BASELINE, BEST, SHORT_BASELINE = "advu", "kpigp", "advu-short"
PUBLISHED_RECEIVERS = (BASELINE, "kp", "kpip", "kpgp", BEST)
SHORT_BASELINE_NOTE = (
    f"{SHORT_BASELINE} is {BASELINE} with the dead zone's shorter window in its subtractor,"
    " of which the paper gives no detail."
)
# The start and the end of a trip cut pulses, which is no fault of a receiver.
_END_US = 200_000


def receivers() -> list[ReceiverSpec]:
    """The paper's five, and the baseline once more, under another guess at its subtractor."""
    baseline = load_receiver(BASELINE)
    stages = (replace(s, keys={}) if s.type == "dead-zone" else s for s in baseline.stages)
    short = replace(baseline, name=SHORT_BASELINE, stages=tuple(stages))
    return [*load_receivers(PUBLISHED_RECEIVERS), short]


def send(
    seconds: float, seed: int, interference: Tables, **block: str | float
) -> tuple[Samples, Pulses]:
    """The receivers' input, and the pulses sent. `block` holds keys of a scenario's `[block]`."""
    steady = {"transmitter": "kpt5", "growth": 1, "seconds": seconds + 1, "cycle_phase": 0}
    scenario = load_scenario("clean", {"level": 1, "block": steady | block, **interference})
    return received(Trip(scenario, seconds, seed))


def received(trip: Trip) -> tuple[Samples, Pulses]:
    """The trip at the working rate, and the pulses sent."""
    resampler = Resampler(trip.rate_hz, WORKING_RATE_HZ)
    samples = np.concatenate([*map(resampler.process, trip.chunks()), resampler.flush()])
    times_s = np.array([(pulse.start_s, pulse.end_s) for pulse in trip.pulses()])
    return samples, np.rint(times_s * US_PER_S).astype(np.int64).reshape(-1, 2)


def analysed(
    specs: Sequence[ReceiverSpec], samples: Samples, sent: Pulses, carrier_hz: float = CARRIER_HZ
) -> RowsByTable:
    """As `analyse --truth` finds it. The samples are in multiples of the weakest code."""
    settings = Settings(tuple(specs), load_alsn_config(), carrier_hz=carrier_hz, level=1.0)
    return analyse_samples(samples, settings, sent)


def errors_of(
    specs: Sequence[ReceiverSpec], samples: Samples, sent: Pulses, carrier_hz: float = CARRIER_HZ
) -> dict[str, Errors]:
    """Each receiver's errors against the truth, but for those at the two ends of the trip."""
    last_us = len(samples) * US_PER_SAMPLE - _END_US
    rows = analysed(specs, samples, sent, carrier_hz)["errors"]
    found = {
        s.name: np.column_stack((rows[s.name]["time_us"], rows[s.name]["kind"])) for s in specs
    }
    return {name: e[(e[:, 0] >= _END_US) & (e[:, 0] < last_us)] for name, e in found.items()}


def through(
    stages: Sequence[StageSpec], samples: Samples, carrier_hz: float = CARRIER_HZ
) -> Samples:
    """The output of a part of a receiver."""
    for spec in stages:
        samples = build_stage(spec, Context(WORKING_RATE_HZ, carrier_hz)).process(samples)
    return samples
