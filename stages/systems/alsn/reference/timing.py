"""Lays a chain's pulses out in time: first by its cycles, then by the edges that were measured."""

import numpy as np

from cabsig.configs.compiled import compiled_part
from cabsig.stages.systems.alsn.reference.arithmetic import (
    line_through,
    median,
    median_of_three,
    scratch_for,
)
from cabsig.stages.systems.alsn.reference.constants import FRAME_RATE_HZ, Constants
from cabsig.stages.systems.alsn.reference.envelope import Frames
from cabsig.stages.systems.alsn.reference.records import Records

# How many cycles past a chain's ends its code is looked for: cut or drowned ones do not chain.
REACH_CYCLES = 4
# An edge this near its place is always believed.
_LEAST_TOLERANCE = 0.008 * FRAME_RATE_HZ
# A cycle is placed by its own edges if two of them agree this well.
_AGREEMENT = 0.015 * FRAME_RATE_HZ


@compiled_part
def cycle_starts(cycles: Records) -> tuple[Frames, float]:
    """The start of every cycle, skipped ones and those in reach included, and the period."""
    mean = moment = spread = 0.0
    for cycle in cycles:
        mean += cycle["number"] / len(cycles)
    for k in range(len(cycles)):
        moment += (cycles[k]["number"] - mean) * cycles[k]["start"]
        spread += (cycles[k]["number"] - mean) ** 2
    period = moment / spread
    places, drift = np.empty(len(cycles)), np.empty(len(cycles))
    for k in range(len(cycles)):
        places[k] = cycles[k]["number"] + REACH_CYCLES
        drift[k] = cycles[k]["start"] - period * places[k]
    count = cycles[-1]["number"] + 2 * REACH_CYCLES + 1
    return _starts(places, median_of_three(drift), period, count), period


@compiled_part
def lay_out(starts: Frames, pattern: Frames) -> Frames:
    """The start and the end of each pulse."""
    per_cycle = len(pattern) // 2
    pulses = np.empty((len(starts) * per_cycle, 2))
    for k in range(len(starts)):
        for edge in range(len(pattern)):
            pulses[k * per_cycle + edge // 2, edge % 2] = starts[k] + pattern[edge]
    return pulses


@compiled_part
def settle_edges(
    measured: Frames, starts: Frames, pattern: Frames, period: float, tuned: Constants
) -> tuple[Frames, float]:
    """Every pulse, with what the other cycles say in place of edges not seen; and the period.

    Refines the pattern in place.
    """
    count, edges = len(starts), len(pattern)
    seen, scratch = measured.reshape(count, edges), scratch_for(measured.size)
    own_starts = np.empty(count)
    for k in range(count):
        own_starts[k] = _median_difference(seen[k], pattern, scratch)
    column = np.empty(count)
    for edge in range(edges):
        for k in range(count):
            column[k] = seen[k, edge]
        refined = _median_difference(column, own_starts, scratch)
        pattern[edge] = pattern[edge] if np.isnan(refined) else refined

    places, drift = np.empty(count), np.empty(count)
    known = 0
    for k in range(count):
        agreeing = 0
        for edge in range(edges):
            agreeing += abs(seen[k, edge] - own_starts[k] - pattern[edge]) < _AGREEMENT
        # Beyond the chain, the edges may be another transmitter's.
        if agreeing >= 2 and REACH_CYCLES <= k < count - REACH_CYCLES:
            places[known], drift[known] = k, own_starts[k]
            known += 1
    if known > 1:
        period = (drift[known - 1] - drift[0]) / (places[known - 1] - places[0])
        for k in range(known):
            drift[k] -= period * places[k]
        starts = _starts(places[:known], drift[:known], period, count)
    pulses = lay_out(starts, pattern)
    _trust_near_edges(pulses.reshape(pulses.size), measured.reshape(measured.size), scratch, tuned)
    return pulses, period


@compiled_part
def _starts(places: Frames, drift: Frames, period: float, count: int) -> Frames:
    starts = line_through(places, drift, count)
    for k in range(count):
        starts[k] += period * k
    return starts


@compiled_part
def _median_difference(values: Frames, others: Frames, scratch: Frames) -> float:
    """Of those that are not NaN."""
    size = 0
    for k in range(len(values)):
        scratch[size] = values[k] - others[k]
        size += not np.isnan(scratch[size])
    return median(scratch, size)


@compiled_part
def _trust_near_edges(
    expected: Frames, measured: Frames, scratch: Frames, tuned: Constants
) -> None:
    size = 0
    for k in range(len(expected)):
        scratch[size] = abs(measured[k] - expected[k])
        size += not np.isnan(measured[k])
    jitter = median(scratch, size) if size else 0.0
    tolerance = max(_LEAST_TOLERANCE, tuned.edge_tolerance * jitter)
    for k in range(len(expected)):
        if abs(measured[k] - expected[k]) <= tolerance:
            expected[k] = measured[k]
