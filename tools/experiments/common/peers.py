"""The simulated trips on which `adaptive` is set against the published receivers."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from cabsig.configs.receivers import ReceiverSpec
from cabsig.configs.simulation.scenario import Tables, load_scenario
from cabsig.configs.systems.alsn import WORKING_RATE_HZ
from cabsig.ingest.simulator import Trip
from cabsig.sinks.experiment.result import Cell, Row
from cabsig.sinks.tables.gain_interval import Counts
from cabsig.stages.events import US_PER_S
from cabsig.stages.systems.alsn.events import DANGEROUS_INDICES
from cabsig.tools.experiments.common import bench
from cabsig.tools.experiments.common.intervals import gain

OURS = "adaptive"
ALL_CARRIERS_HZ = (25, 50, 75)
# Every receiver was tuned on seeds below 1000.
FIRST_SEED = 20_000
_BLOCKS_PER_TRIP = 12


class Case(NamedTuple):
    """A scenario with some keys changed, and the carrier of each trip."""

    name: str
    scenario: str
    carriers_hz: tuple[int, ...] = (50,)
    tables: Tables | None = None

    def trips(self, trip_s: float, first_seed: int) -> list[Trip]:
        """In multiples of the weakest code."""
        tables = [
            {"level": 1, "block": {"carrier_hz": carrier_hz}, **(self.tables or {})}
            for carrier_hz in self.carriers_hz
        ]
        return [
            Trip(load_scenario(self.scenario, each), trip_s, seed, 2 * WORKING_RATE_HZ)
            for seed, each in enumerate(tables, first_seed)
        ]


# No receiver can follow a fade to nothing, so these leave enough of the code to be seen.
SHORT_FADES = Case(
    "fades under 1.5 s",
    "field",
    ALL_CARRIERS_HZ * 8,
    {"fades": {"remaining": [0.15, 0.5], "seconds": [0.5, 1.5]}},
)
NO_FADES = Case("no fades", "field", ALL_CARRIERS_HZ * 8, {"fades": False})


def count_errors(specs: Sequence[ReceiverSpec], trips: Sequence[Trip]) -> dict[str, Counts]:
    """For each receiver, all errors and the dangerous ones, by block of time."""
    counts = np.zeros((len(specs), 2, len(trips), _BLOCKS_PER_TRIP), np.int64)
    for k, trip in enumerate(trips):
        edges_us = np.linspace(0, trip.seconds * US_PER_S, _BLOCKS_PER_TRIP + 1)
        found = bench.errors_of(specs, *bench.received(trip), trip.scenario.block.carrier_hz)
        for own, errors in zip(counts, found.values(), strict=True):
            dangerous = errors[np.isin(errors[:, 1], DANGEROUS_INDICES)]
            own[:, k] = [np.histogram(each[:, 0], edges_us)[0] for each in (errors, dangerous)]
    return {spec.name: own.reshape(2, -1) for spec, own in zip(specs, counts, strict=True)}


def against_the_best(counts: dict[str, Counts], peers: Sequence[str]) -> Row:
    """The best peer is chosen for each measure apart, and after the count, which favours it."""
    row: dict[str, Cell] = {}
    for kind, suffix in enumerate(("", "_dangerous")):
        best = min(peers, key=lambda name: counts[name][kind].sum())
        row |= {
            f"best{suffix}": best,
            f"its{suffix or '_errors'}": int(counts[best][kind].sum()),
            f"{OURS}{suffix}": int(counts[OURS][kind].sum()),
            f"gain{suffix}": gain(counts[best][kind], counts[OURS][kind]),
        }
    return row
