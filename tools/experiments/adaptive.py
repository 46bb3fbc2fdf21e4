"""Our adaptive receiver against the best published one, on trips that it was not tuned on.

gain = the errors of kpigp / the errors of adaptive, both against the truth
"""

from typing import NamedTuple

import numpy as np

from cabsig.configs.receivers import load_receivers
from cabsig.configs.simulation.scenario import load_scenario
from cabsig.ingest.simulator import Trip
from cabsig.sinks.experiment.result import Curve, Finding, Panel, Result, Row
from cabsig.sinks.tables.gain_interval import Counts
from cabsig.stages.events import US_PER_S
from cabsig.stages.systems.alsn.events import DANGEROUS_INDICES
from cabsig.tools.experiments.common import bench
from cabsig.tools.experiments.common.intervals import gain, total
from cabsig.tools.experiments.common.progress import tracked

_RECEIVERS = bench.BEST, "adaptive"
_FIELD = "field"
_BLOCKS_PER_TRIP = 12
# The receiver was tuned on seeds below 100.
_FIRST_SEED = 5000


class _Case(NamedTuple):
    scenario: str
    carrier_hz: int
    trips: int


_CASES = (
    *(_Case(_FIELD, carrier_hz, 10) for carrier_hz in (25, 50, 75)),
    *(_Case(name, 50, 2) for name in ("impulses", "power-line", "magnetised-rail", "weak-signal")),
    _Case("noise", 50, 2),
    _Case("harmonics", 25, 2),
    _Case("clean", 50, 2),
)


def run(quick: bool) -> Result:
    """Each case is a built-in scenario, with the level and the carrier given."""
    trip_s = 300 if quick else 3600
    counts = {case: _count(case, trip_s) for case in tracked(_CASES)}
    rows: list[Row] = [
        {
            "scenario": case.scenario,
            "carrier_hz": case.carrier_hz,
            "hours": case.trips * trip_s / 3600,
            **{name: int(errors.sum()) for name, errors in zip(_RECEIVERS, every, strict=True)},
            "gain": gain(*every),
            **{f"{name}_dangerous": int(d.sum()) for name, d in zip(_RECEIVERS, bad, strict=True)},
        }
        for case, (every, bad) in counts.items()
    ]
    field = np.concatenate([counts[case] for case in _CASES if case.scenario == _FIELD], axis=-1)
    findings = [
        Finding(f"times fewer {kind} than {bench.BEST} in {_FIELD}", gain(*blocks))
        for kind, blocks in zip(("errors", "dangerous errors"), field, strict=True)
    ]
    mixed = {f"{c.carrier_hz} Hz": counts[c] for c in _CASES if c.scenario == _FIELD}
    single = {c.scenario.replace("-", "\n"): counts[c] for c in _CASES if c.scenario != _FIELD}
    panels = [
        _panel(f"{title} {where}", kind, cases)
        for where, cases in ((f"in {_FIELD}", mixed), ("under one interference", single))
        for kind, title in enumerate(("Errors", "Dangerous errors"))
    ]
    notes = ["Simulated. A pulse lost in a dropout was sent, so both receivers miss it."]
    return Result(f"adaptive against {bench.BEST}", rows, findings, panels, notes)


def _panel(title: str, kind: int, cases: dict[str, Counts]) -> Panel:
    bars = [
        Curve(name, list(cases), [total(c[kind, i]) for c in cases.values()], style="bars")
        for i, name in enumerate(_RECEIVERS)
    ]
    return Panel(title, "", "count", bars, log_y=True)


def _count(case: _Case, trip_s: float) -> Counts:
    """By all or dangerous errors, receiver, and block of time."""
    scenario = load_scenario(case.scenario, {"level": 1, "block": {"carrier_hz": case.carrier_hz}})
    specs = load_receivers(_RECEIVERS)
    edges_us = np.linspace(0, trip_s * US_PER_S, _BLOCKS_PER_TRIP + 1)
    counts = np.zeros((2, len(specs), case.trips, _BLOCKS_PER_TRIP), np.int64)
    for trip in range(case.trips):
        seed = _FIRST_SEED + 100 * _CASES.index(case) + trip
        samples, sent = bench.received(Trip(scenario, trip_s, seed))
        for i, errors in enumerate(bench.errors_of(specs, samples, sent, case.carrier_hz).values()):
            for kind, found in enumerate(
                (errors, errors[np.isin(errors[:, 1], DANGEROUS_INDICES)])
            ):
                counts[kind, i, trip] = np.histogram(found[:, 0], edges_us)[0]
    return counts.reshape(2, len(specs), -1)
