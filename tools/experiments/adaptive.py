"""Our adaptive receiver against the published five, on trips that it was not tuned on.

gain = the errors of the best of the five / the errors of adaptive, both against the truth
"""

from cabsig.configs.receivers import load_receivers
from cabsig.sinks.experiment.result import Curve, Estimate, Finding, Panel, Result, Row
from cabsig.sinks.tables.gain_interval import Counts
from cabsig.tools.experiments.common.bench import BEST, PUBLISHED_RECEIVERS
from cabsig.tools.experiments.common.intervals import total
from cabsig.tools.experiments.common.peers import (
    ALL_CARRIERS_HZ,
    FIRST_SEED,
    NO_FADES,
    OURS,
    SHORT_FADES,
    Case,
    against_the_best,
    count_errors,
)
from cabsig.tools.experiments.common.progress import tracked

_OPEN_LINE = (SHORT_FADES, NO_FADES, Case("field", "field", ALL_CARRIERS_HZ * 4))
_ON_50_HZ = (
    *("stations", "tone-circuits", "stops", "dropped-pulses", "short-first-gap"),
    *("other-transmitters", "neighbour", "low-circuit", "converter", "power-swing"),
)
RAILWAY = (
    *(Case(name, name) for name in _ON_50_HZ),
    Case("broken-pulses", "broken-pulses", (75,)),
    *(Case(name, name, (25,)) for name in ("long-tails", "inrush")),
)
_ONE_KIND = (
    *(Case(name, name) for name in ("impulses", "power-line", "magnetised-rail", "noise")),
    Case("weak-signal", "weak-signal"),
    # Where it loses.
    Case("noise at 3 dB", "clean", tables={"noise": {"snr_db": 3}}),
    Case(
        "60 impulses a second", "clean", tables={"impulses": {"per_second": 60, "asymmetry": 0.5}}
    ),
)
_CASES = (*_OPEN_LINE, *RAILWAY, *_ONE_KIND)


def run(quick: bool) -> Result:
    """Every receiver is told the carrier and the weakest level."""
    specs, trip_s = load_receivers([*PUBLISHED_RECEIVERS, OURS]), 180 if quick else 3600
    counts: dict[str, dict[str, Counts]] = {}
    rows: list[Row] = []
    for number, case in enumerate(tracked(_CASES)):
        trips = case.trips(trip_s, FIRST_SEED + 100 * number)[: 3 if quick else None]
        found = counts[case.name] = count_errors(specs, trips)
        rows.append(
            {
                "case": case.name,
                "hours": len(trips) * trip_s / 3600,
                BEST: int(found[BEST][0].sum()),
                **against_the_best(found, PUBLISHED_RECEIVERS),
            }
        )
    findings = [
        Finding(f"times fewer {kind} than the best of the five: {row['case']}", gain)
        for row in rows[: len(_OPEN_LINE)]
        for kind, gain in (("errors", row["gain"]), ("dangerous errors", row["gain_dangerous"]))
        if isinstance(gain, Estimate)
    ]
    groups = {"Open line": _OPEN_LINE, "A working railway": RAILWAY, "One interference": _ONE_KIND}
    panels = [
        _panel(title, {case.name: counts[case.name] for case in cases[first : first + 7]})
        for title, cases in groups.items()
        for first in range(0, len(cases), 7)
    ]
    notes = [
        "Simulated. The best of the five is chosen for each case and each measure apart.",
        "field has fades of 1 to 4 s down to nothing. A pulse lost in one was sent, so every"
        " receiver misses it.",
    ]
    return Result(f"{OURS} against the published five", rows, findings, panels, notes)


def _panel(title: str, cases: dict[str, dict[str, Counts]]) -> Panel:
    labels = [name.replace("-", "\n").replace(" ", "\n") for name in cases]
    bars = [
        Curve(name, labels, [total(found[name][0]) for found in cases.values()], style="bars")
        for name in (BEST, OURS)
    ]
    return Panel(title, "", "errors", bars, log_y=True)
