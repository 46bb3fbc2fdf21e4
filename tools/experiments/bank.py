"""Errors by kind on a bank of 70 hours of trips. Khokhrin (2025), ch. 4, table 2.

His bank was recorded on DC lines, and ours is simulated. His baseline is the factory ВУ-1М, whose
algorithm is not published: `advu` stands in for it.
"""

import numpy as np
from numpy.typing import NDArray

from cabsig.configs.simulation.scenario import load_scenario
from cabsig.ingest.simulator import Trip
from cabsig.sinks.experiment.result import Curve, Estimate, Finding, Panel, Result, Row
from cabsig.sinks.tables.gain_interval import Counts
from cabsig.stages.events import US_PER_S
from cabsig.stages.systems.alsn.events import DANGEROUS_KINDS, KINDS
from cabsig.tools.experiments.common import bench
from cabsig.tools.experiments.common.bench import BASELINE, BEST, SHORT_BASELINE
from cabsig.tools.experiments.common.intervals import gain, percentage, total
from cabsig.tools.experiments.common.progress import tracked

# In the order of KINDS.
_PUBLISHED = {BASELINE: np.array([14, 312, 95, 5]), BEST: np.array([20, 12, 16, 62])}
_PUBLISHED_GAIN = "3.8"
_PUBLISHED_DANGEROUS_PERCENT = {BASELINE: "95", BEST: "25"}
_PUBLISHED_NAMES = {BASELINE: "published: factory VU-1M", BEST: f"published: {BEST}"}
_IS_DANGEROUS = np.isin(KINDS, DANGEROUS_KINDS)
_TRIP_S, _BLOCKS_IN_TRIP = 3600, 12


def run(quick: bool) -> Result:
    """Every trip is the scenario `field`."""
    return run_trips(3 if quick else 70, _TRIP_S)


def run_trips(trips: int, trip_s: float) -> Result:
    """Each is judged against its truth."""
    counts = _count(trips, trip_s)
    rows = [_row(name, blocks.sum(0)) for name, blocks in counts.items()]
    rows += [_row(_PUBLISHED_NAMES[name], kinds) for name, kinds in _PUBLISHED.items()]
    findings = [
        Finding(
            f"gain of {BEST} over {baseline}",
            gain(counts[baseline].sum(1), counts[BEST].sum(1)),
            published,
        )
        for baseline, published in ((BASELINE, _PUBLISHED_GAIN), (SHORT_BASELINE, ""))
    ]
    findings += [
        Finding(
            f"dangerous errors of {name}, %",
            _percent(counts[name], _IS_DANGEROUS),
            published,
        )
        for name, published in _PUBLISHED_DANGEROUS_PERCENT.items()
    ]
    return Result(
        f"Errors in {trips * trip_s / 3600:g} simulated hours (Khokhrin, table 2)",
        rows,
        findings,
        _panels(counts),
        [
            "Simulated: the scenario `field`, whose interference is far denser than a real trip's."
            " Compare the ratios and the shares, not the counts.",
            "The gain follows the mix of interference, which is ours: agreement proves little.",
            f"The paper's baseline is the factory VU-1M, and ours is {BASELINE}.",
            bench.SHORT_BASELINE_NOTE,
        ],
    )


def _count(trips: int, trip_s: float) -> dict[str, Counts]:
    """Each receiver's errors, in the shape (block of time, kind)."""
    specs, scenario = bench.receivers(), load_scenario("field", {"level": 1})
    edges = np.linspace(0, trip_s * US_PER_S, _BLOCKS_IN_TRIP + 1), np.arange(len(KINDS) + 1)
    counts = np.zeros((len(specs), trips, _BLOCKS_IN_TRIP, len(KINDS)), np.int64)
    for seed in tracked(range(trips)):
        errors = bench.errors_of(specs, *bench.received(Trip(scenario, trip_s, seed)))
        counts[:, seed] = [np.histogramdd(found, edges)[0] for found in errors.values()]
    return {s.name: table.reshape(-1, len(KINDS)) for s, table in zip(specs, counts, strict=True)}


def _row(name: str, kinds: Counts) -> Row:
    return {
        "receiver": name,
        **dict(zip(KINDS, kinds.tolist(), strict=True)),
        "total": int(kinds.sum()),
        "dangerous_percent": float(100 * kinds[_IS_DANGEROUS].sum() / kinds.sum()),
    }


def _percent(blocks: Counts, chosen: NDArray[np.bool_]) -> Estimate:
    return percentage(blocks[:, chosen].sum(1), blocks[:, ~chosen].sum(1))


def _panels(counts: dict[str, Counts]) -> list[Panel]:
    errors = [
        Curve(name, KINDS, [total(kind) for kind in blocks.T], style="bars")
        for name, blocks in counts.items()
    ]
    shares = []
    for name, kinds in _PUBLISHED.items():
        ours = [_percent(counts[name], kind) for kind in np.eye(len(KINDS), dtype=bool)]
        shares += [
            Curve(name, KINDS, ours, style="bars"),
            Curve(name, KINDS, 100 * kinds / kinds.sum(), published=True, style="bars"),
        ]
    return [
        Panel("Errors by kind", "", "errors", errors),
        Panel(f"Shares of the kinds (the paper's {BASELINE} is the VU-1M)", "", "%", shares),
    ]
