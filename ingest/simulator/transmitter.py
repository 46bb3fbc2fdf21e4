"""The code transmitter: cams on a motor's shaft, and the relay that follows them.

    edge = group's start + (table time) / (motor speed) + the relay's lag + wear + jitter

The random deviations of the timing follow Prisukhina and Borisenko.
"""

import itertools
import math
from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from cabsig.configs.simulation.block import BlockRule, each
from cabsig.configs.simulation.interference import Code
from cabsig.configs.systems.alsn import CODES, Transmitter
from cabsig.ingest.simulator.chance import draw, generator
from cabsig.ingest.simulator.waves import Times

# The relay makes no shorter pulse or gap.
SHORTEST_S = 0.02


class Pulse(NamedTuple):
    """A pulse that was sent, between the times at which it has half its height."""

    start_s: float
    end_s: float


class Keying(NamedTuple):
    """One code, sent from `start_s` to `end_s`."""

    start_s: float
    end_s: float
    code: Code
    first_group_s: float
    period_s: float
    edges_s: Times  # A row for each pulse of a group.
    jitter_s: float
    seed: int

    def pulses(self, live_s: float) -> Iterator[Pulse]:
        """Those that reach the coils: the joints cut the first and the last group."""
        rng = generator(self.seed)
        free_s = max(self.start_s, live_s)
        groups = math.ceil((self.end_s - self.first_group_s) / self.period_s)
        passed = max(math.floor((self.start_s - self.first_group_s) / self.period_s) - 1, 0)
        for group in range(passed, groups if self.code != "none" else 0):
            edges_s = rng.normal(self.edges_s, self.jitter_s) + group * self.period_s
            for on_s, off_s in (self.first_group_s + edges_s).tolist():
                pulse = Pulse(max(on_s, free_s), min(off_s, self.end_s))
                if pulse.end_s - pulse.start_s >= SHORTEST_S:
                    yield pulse
                    free_s = pulse.end_s + SHORTEST_S


def united(pulses: Iterable[Pulse]) -> Iterator[Pulse]:
    """Pulses in the order of their starts, with those that the relay cannot part made one."""
    held = None
    for pulse in pulses:
        # The margin keeps a gap of exactly the shortest length, whatever its rounding.
        if held and pulse.start_s - held.end_s < SHORTEST_S - 1e-6:
            held = Pulse(held.start_s, max(held.end_s, pulse.end_s))
            continue
        if held:
            yield held
        held = pulse
    if held:
        yield held


def group_edges_s(cams: Transmitter, code: Code, motor_speed: float) -> tuple[Times, float]:
    """The start and the end of each pulse of a group, and the group's period."""
    timing_s = np.array(cams.timings_s().get(CODES.index(code), ())) / motor_speed
    return (np.cumsum(timing_s) - timing_s).reshape(-1, 2), float(timing_s.sum()) or SHORTEST_S


def plan_keying(
    rule: BlockRule, cams: Transmitter, start_s: float, live_s: float, end_s: float, rng: Generator
) -> list[Keying]:
    """The codes of one block.

    All the cams are on one shaft, so a change in mid-cycle takes up the new code where the shaft
    stands. Any other change waits for the end of the group being sent.
    """
    motor_speed, shortening_s = draw(rng, rule.motor_speed), draw(rng, rule.shortening_s)
    passed = draw(rng, rule.cycle_phase)
    keyings: list[Keying] = []
    codes = itertools.pairwise([*_draw_codes(rule, end_s - start_s, rng), (math.inf, "none")])
    since_s = start_s
    for (_, code), (change_after_s, _) in codes:
        edges_s, period_s = group_edges_s(cams, code, motor_speed)
        edges_s[:, 0] += shortening_s
        edges_s[:, 1] += rule.off_table_s * rng.uniform(-1, 1, len(edges_s))
        first_s = since_s if keyings else live_s - passed * period_s
        if rule.change_in_mid_cycle:
            first_s = next((k.first_group_s for k in keyings if k.code != "none"), first_s)
        until_s = min(start_s + change_after_s, end_s)
        if code != "none" and until_s < end_s and not rule.change_in_mid_cycle:
            groups = math.ceil(round((until_s - first_s) / period_s, 6))
            until_s = min(first_s + groups * period_s, end_s)
        if until_s > since_s:
            seed = int(rng.integers(1 << 62))
            keyings.append(
                Keying(since_s, until_s, code, first_s, period_s, edges_s, rule.jitter_s, seed)
            )
            since_s = until_s
    return keyings


def _draw_codes(rule: BlockRule, seconds: float, rng: Generator) -> list[tuple[float, Code]]:
    choices: tuple[Code, ...] = each(rule.code)
    first = choices[int(rng.random() * len(choices))]
    codes = [
        (draw(rng, c.after_s) if isinstance(c.after_s, tuple) else c.after_s, c.code)
        for c in rule.changes
    ]
    others = [code for code in choices if code != first]
    if rng.random() < rule.change_chance and others:
        codes.append((rng.uniform(0.2, 0.8) * seconds, others[rng.integers(len(others))]))
    return [(0.0, first), *sorted(codes)]
