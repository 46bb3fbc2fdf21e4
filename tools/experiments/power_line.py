"""The lowest speed that passes under a power line without a failure. Khokhrin (2025), table 1.

The paper has one run for each angle and speed. The outcome depends on the phase between the line
and the code, so we make many, and a speed passes if it and every higher one pass in most of them.
"""

import itertools
import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from cabsig.configs.receivers import ReceiverSpec
from cabsig.configs.simulation.scenario import load_scenario
from cabsig.configs.systems.alsn import GREEN
from cabsig.ingest.simulator.power_line import extent_m
from cabsig.sinks.experiment.result import Curve, Estimate, Finding, Panel, Result, Row
from cabsig.sinks.tables.gain_interval import Counts
from cabsig.stages.events import US_PER_S
from cabsig.tools.experiments.common import bench
from cabsig.tools.experiments.common.intervals import gain, proportion
from cabsig.tools.experiments.common.progress import tracked

_OVER = math.inf  # Over the 35 m/s at which the paper stops.
# By the crossing angle in degrees: m/s for each of `bench.PUBLISHED_RECEIVERS`.
_PUBLISHED = {
    90: (10, 10, 10, 10, 10),
    85: (10, 12.5, 12.5, 10, 10),
    80: (12.5, 17.5, 17.5, 12.5, 12.5),
    75: (20, 17.5, 17.5, 15, 15),
    70: (22.5, 20, 20, 17.5, 17.5),
    65: (25, 22.5, 22.5, 17.5, 17.5),
    60: (25, 25, 25, 25, 25),
    55: (30, 32.5, 32.5, 27.5, 27.5),
    50: (32.5, 35, 35, 30, 30),
    45: (35, _OVER, _OVER, 32.5, 35),
    40: (_OVER, _OVER, _OVER, _OVER, _OVER),
}
# With the dead zone, and without.
_PAIRS = (("kpgp", "kp"), ("kpigp", "kpip"))
_FASTEST_M_S = 45
_FAILING_SHARE = 0.5
# Enough for the cab signal to light before the first crossing, and again between two.
_REST_S = 10
_CYCLE_S = 1.6


class Grid(NamedTuple):
    """Every angle is crossed at every speed, so many times."""

    angles_deg: list[int]
    speeds_m_s: NDArray[np.float64]
    crossings: int


def run(quick: bool) -> Result:
    """The line is the simulator's usual one."""
    if quick:
        return run_grid(Grid([*_PUBLISHED][::2], np.arange(5.0, _FASTEST_M_S + 1, 5), 8))
    return run_grid(Grid([*_PUBLISHED], np.arange(2.5, _FASTEST_M_S + 1, 2.5), 40))


def run_grid(grid: Grid) -> Result:
    """The angles are among the paper's."""
    specs = bench.receivers()
    cells = itertools.product(grid.angles_deg, grid.speeds_m_s.tolist())
    counts = [
        _failed_crossings(specs, angle_deg, speed_m_s, grid.crossings, seed)
        for seed, (angle_deg, speed_m_s) in enumerate(tracked(cells))
    ]
    by_receiver = np.reshape(np.transpose(counts), (len(specs), len(grid.angles_deg), -1))
    failed = {spec.name: table for spec, table in zip(specs, by_receiver, strict=True)}
    lowest = {name: [lowest_speed(grid, row) for row in table] for name, table in failed.items()}
    rows: list[Row] = [
        {
            "angle_deg": angle_deg,
            "receiver": name,
            "lowest_m_s": lowest[name][place],
            "published_m_s": _published_text(_published(name, angle_deg)),
            "failed_percent": _percent_failed(grid, failed[name][place]),
        }
        for place, angle_deg in enumerate(grid.angles_deg)
        for name in failed
    ]
    slowest, fastest = grid.speeds_m_s[[0, -1]]
    return Result(
        "Receivers under a power line (Khokhrin, table 1)",
        rows,
        _findings(grid, failed, lowest),
        _panels(grid, failed, lowest),
        [
            f"Simulated: {grid.crossings} crossings at each angle and each speed from {slowest:g}"
            f" to {fastest:g} m/s, with green at the weakest level on 50 Hz. A crossing fails if"
            " the cab signal leaves green.",
            "The lowest speed is that from which on fewer than half of the crossings fail.",
            "The paper gives neither the line's size nor its geometry. Ours were not fitted, so"
            " compare the order of the receivers, not the speeds.",
            "Unlike the paper's, our dead zone gains nothing at 50 degrees and less. Hum several"
            " times the code hides it at most phases, and at the speeds that pass it swells faster"
            " than the dead zone follows: every receiver loses the same few seconds.",
            bench.SHORT_BASELINE_NOTE,
        ],
    )


def lowest_speed(grid: Grid, failed: Counts) -> Estimate:
    """From the failed crossings at each speed. The bounds come from those of each share."""
    shares = np.array([proportion(count, grid.crossings) for count in failed])
    passing_from = np.append(grid.speeds_m_s, math.inf)
    fails = shares.T >= _FAILING_SHARE
    return Estimate(*(float(passing_from[np.flatnonzero(f).max(initial=-1) + 1]) for f in fails))


def _failed_crossings(
    specs: list[ReceiverSpec], angle_deg: int, speed_m_s: float, crossings: int, seed: int
) -> list[int]:
    """For each receiver."""
    line = load_scenario("power-line").power_line[0]
    slot_s = extent_m(line) / (speed_m_s * math.sin(math.radians(angle_deg))) + _REST_S
    in_cycle_s = np.random.default_rng(seed).uniform(0, _CYCLE_S, crossings)
    at_s = _REST_S + slot_s * (np.arange(crossings) + 0.5) - in_cycle_s
    table = {"at_s": at_s, "angle_deg": angle_deg, "speed_m_s": speed_m_s}
    seconds = _REST_S + slot_s * crossings
    samples, sent = bench.send(seconds, seed, {"power_line": table}, code="green")
    aspects, counts = bench.analysed(specs, samples, sent)["aspects"], []
    for changes in (aspects[spec.name][1:].tolist() for spec in specs):
        times_s = [time_us / US_PER_S for time_us, _, aspect in changes if aspect != GREEN]
        counts.append(len({(time_s - _REST_S) // slot_s for time_s in times_s}))
    return counts


def _published(name: str, angle_deg: int) -> float:
    speeds = dict(zip(bench.PUBLISHED_RECEIVERS, _PUBLISHED[angle_deg], strict=True))
    return speeds.get(name, math.nan)


def _published_text(speed_m_s: float) -> str:
    return ">35" if speed_m_s == _OVER else "" if math.isnan(speed_m_s) else f"{speed_m_s:g}"


def _percent_failed(grid: Grid, failed: Counts) -> Estimate:
    return Estimate(*(100 * s for s in proportion(failed.sum(), failed.size * grid.crossings)))


def _findings(
    grid: Grid, failed: dict[str, Counts], lowest: dict[str, list[Estimate]]
) -> list[Finding]:
    findings = []
    for name, other in (*_PAIRS, (bench.BEST, bench.BASELINE)):
        ours, theirs = (np.array(lowest[each])[:, 0] for each in (name, other))
        paper, papers_other = (
            np.array([_published(each, angle_deg) for angle_deg in grid.angles_deg])
            for each in (name, other)
        )
        findings += [
            Finding(
                f"angles of {len(ours)} at which {name} {word} than {other}",
                int(compare(ours, theirs).sum()),
                f"{compare(paper, papers_other).sum()}",
            )
            for word, compare in (("may go slower", np.less), ("must go faster", np.greater))
        ]
        fewer = gain(failed[other].ravel(), failed[name].ravel())
        findings.append(Finding(f"times fewer failed crossings of {name} than of {other}", fewer))
    return findings


def _panels(
    grid: Grid, failed: dict[str, Counts], lowest: dict[str, list[Estimate]]
) -> list[Panel]:
    angles_deg, angle = grid.angles_deg, "crossing angle, degrees"
    ours = [Curve(name, angles_deg, speeds) for name, speeds in lowest.items()]
    published = [
        Curve(name, angles_deg, [_published(name, a) for a in angles_deg], published=True)
        for name in bench.PUBLISHED_RECEIVERS
    ]
    shares = [
        Curve(name, grid.speeds_m_s, [_percent_failed(grid, column) for column in table.T])
        for name, table in failed.items()
    ]
    return [
        Panel("Lowest speed that passes", angle, "m/s", ours, y_range=(0, _FASTEST_M_S)),
        Panel("In the paper, up to 35 m/s", angle, "m/s", published, y_range=(0, _FASTEST_M_S)),
        Panel("Failed crossings, at all angles", "speed, m/s", "%", shares),
    ]
