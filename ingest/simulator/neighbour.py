"""Another track's code, which leaks in through a broken joint or from the track alongside.

    e(t) = A · keying(t) · cos(2π(f + Δf)t + φ)

Its transmitter is not ours, so its level, cycle and phase take no notice of our joints.
"""

from collections.abc import Iterator, Mapping

import numpy as np

from cabsig.configs.simulation.interference import Neighbour
from cabsig.configs.systems.alsn import Transmitter
from cabsig.ingest.simulator.chance import draw
from cabsig.ingest.simulator.code import EDGE_S
from cabsig.ingest.simulator.episodes import Cue
from cabsig.ingest.simulator.transmitter import group_edges_s
from cabsig.ingest.simulator.waves import Samples, Times, Wave, cosine


def leak(
    transmitters: Mapping[str, Transmitter], rule: Neighbour, cue: Cue, end_s: float
) -> Iterator[Wave]:
    """On the carrier of the circuit that the train is in."""
    rng = cue.rng
    amplitude, offset_hz = draw(rng, rule.amplitude), draw(rng, rule.carrier_offset_hz)
    cams = transmitters[rule.transmitter]
    edges_s, period_s = group_edges_s(cams, rule.code, draw(rng, rule.motor_speed))
    corners_s = np.add.outer(edges_s.ravel(), [0, EDGE_S]).ravel()
    heights = amplitude * np.tile([0, 1, 1, 0], len(edges_s))
    lead_s, turns = rng.random() * period_s, rng.random()

    def wave(since_s: float, until_s: float, frequency_hz: float) -> Wave:
        def shape(time_s: Times) -> Samples:
            clock_s = time_s + since_s
            keying = np.interp((clock_s + lead_s) % period_s, corners_s, heights)
            return np.asarray(keying * cosine(frequency_hz * clock_s + turns))

        return Wave(since_s, until_s, shape)

    start_s = cue.time_s
    while start_s < end_s:
        circuit = cue.position.at(start_s)
        yield wave(start_s, min(circuit.end_s, end_s), circuit.carrier_hz + offset_hz)
        start_s = circuit.end_s
