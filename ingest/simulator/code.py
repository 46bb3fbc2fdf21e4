"""The ALSN code at the coils: the transmitters' keying times each circuit's carrier."""

import math
from collections.abc import Callable, Iterable, Iterator, Sequence

import numpy as np

from cabsig.ingest.simulator.filters import Butterworth
from cabsig.ingest.simulator.route import Block
from cabsig.ingest.simulator.waves import Samples, Wave, mix, plateau, tailed

EDGE_S = 0.005
_DIP_RAMP_S = 0.1


def slabs(
    route: Callable[[], Iterable[Block]], filters: Sequence[Butterworth], tail_s: float
) -> Iterator[Samples]:
    """Sent early and strong enough to leave the filters as the truth and `level` say."""

    def compensated() -> Iterator[tuple[Block, float, float]]:
        for block in route():
            effects = [stage.gain_and_delay_s(block.carrier_hz) for stage in filters]
            yield block, math.prod(g for g, _ in effects), sum(d for _, d in effects)

    def keyed(start_s: float, end_s: float) -> Wave:
        return tailed(start_s, end_s, tail_s) if tail_s else plateau(start_s, end_s, EDGE_S)

    carriers = (
        circuit.carrier(1 / gain, delay_s)
        for block, gain, delay_s in compensated()
        for circuit in block.circuits
    )
    keying = (
        keyed(pulse.start_s - delay_s, pulse.end_s - delay_s)
        for block, _, delay_s in compensated()
        for pulse in block.pulses()
    )
    return map(np.multiply, mix(carriers), mix(keying))


def dips(route: Iterable[Block]) -> Iterator[Wave]:
    """The share of the code that is lost over switches."""
    found = (circuit.dip for block in route for circuit in block.circuits)
    return (plateau(d.start_s, d.end_s, _DIP_RAMP_S, 1 - d.remaining) for d in found if d)
