"""Labelled windows as the network sees them, and those of the simulator's data set."""

from collections.abc import Iterable, Iterator, Sequence
from functools import cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from cabsig.configs.receivers.model import LAYER_SHAPES, WINDOW_S
from cabsig.configs.simulation.scenario import load_scenario
from cabsig.configs.systems.alsn import CODES, WORKING_RATE_HZ
from cabsig.ingest.simulator import Trip
from cabsig.ingest.simulator.windows import trip_seed, windows
from cabsig.stages.receiver.deciders.features import FeatureMaker
from cabsig.stages.receiver.deciders.frames import Framer
from cabsig.stages.stage import Context, Samples

TRIP_S = 360
WINDOW = round(WINDOW_S * WORKING_RATE_HZ)
HOP = round(1.1 * WORKING_RATE_HZ)
# Power lines and their hum fall on 50 Hz, which is the harder for it.
_CARRIERS_HZ = (50, 25, 50, 75)


class Examples(NamedTuple):
    """Half precision halves the memory, and is finer than any noise."""

    features: NDArray[np.float16]
    codes: NDArray[np.int64]


def examples_of(labelled: Iterable[tuple[int, float, Samples]]) -> Examples:
    """From each window's code, carrier and samples, in multiples of the weakest code."""
    features, codes = [_nothing()], []
    for code, carrier_hz, samples in labelled:
        framer, maker = _front_end(carrier_hz)
        features.append(maker.make(*framer.cut(samples))[0].astype(np.float16))
        codes.append(code)
    return Examples(np.concatenate(features), np.array(codes, np.int64))


def joined(parts: Sequence[Examples]) -> Examples:
    return Examples(*map(np.concatenate, zip(*parts, strict=True)))


def simulated(seed: int, trips: range) -> Iterator[Examples]:
    """Trip by trip, from the scenario `training`."""
    scenarios = [load_scenario("training", {"block": {"carrier_hz": hz}}) for hz in _CARRIERS_HZ]
    for number in trips:
        scenario = scenarios[number % len(scenarios)]
        trip = Trip(scenario, TRIP_S, trip_seed(seed, number), WORKING_RATE_HZ)
        yield examples_of(
            (CODES.index(label.code), label.carrier_hz, samples)
            for label, samples in windows(trip, WINDOW, HOP, over_joints=True)
        )


@cache
def _front_end(carrier_hz: float) -> tuple[Framer, FeatureMaker]:
    framer = Framer(Context(WORKING_RATE_HZ, carrier_hz), WINDOW_S)
    return framer, FeatureMaker(framer.frames)


def _nothing() -> NDArray[np.float16]:
    return np.empty((0, _front_end(_CARRIERS_HZ[0])[0].frames, LAYER_SHAPES[0][1]), np.float16)
