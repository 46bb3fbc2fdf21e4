"""All eight ALSN receivers on the same simulated trips, against the truth.

They are ranked by failures of the cab signal, the one measure that all of them have.
"""

from collections import Counter

import numpy as np

from cabsig.ingest.simulator import Trip
from cabsig.sinks.experiment.result import Curve, Estimate, Finding, Panel, Result, Row
from cabsig.sinks.tables.gain_interval import Counts
from cabsig.stages.receiver.catalogue import reports_codes
from cabsig.stages.systems.alsn.events import DANGEROUS_INDICES
from cabsig.tools.experiments.common.all_receivers import NAMES, TRIP_S, numbered_trip, receivers
from cabsig.tools.experiments.common.bench import analysed, received
from cabsig.tools.experiments.common.intervals import gain, total
from cabsig.tools.experiments.common.progress import tracked

_SCENARIOS = ("field", "hostile")
_MEASURES = ("failures", "dangerous_failures", "errors", "dangerous_errors")
_BASELINE = "kp"


def run(quick: bool) -> Result:
    """Every receiver is told the carrier and the weakest level."""
    trips = 3 if quick else 36
    hours = trips * TRIP_S / 3600
    numbers = range(len(_SCENARIOS) * trips)
    found = [_count(numbered_trip(_SCENARIOS[n // trips], n, {})) for n in tracked(numbers)]
    # Each has the shape (scenario, trip).
    counts = {
        (name, measure): np.array([each[name, measure] for each in found]).reshape(-1, trips)
        for name in NAMES
        for measure in _MEASURES
    }
    ranked = sorted(NAMES, key=lambda name: [counts[name, m].sum() for m in _MEASURES])
    deciders = {spec.name for spec in receivers() if reports_codes(spec)}
    rows: list[Row] = [
        {
            "receiver": name,
            **{
                f"{scenario}_failures": total(counts[name, "failures"][k])
                for k, scenario in enumerate(_SCENARIOS)
            },
            "dangerous_failures": int(counts[name, "dangerous_failures"].sum()),
            **{
                f"{scenario}_{measure}": None
                if name in deciders
                else int(counts[name, measure][k].sum())
                for k, scenario in enumerate(_SCENARIOS)
                for measure in ("errors", "dangerous_errors")
            },
        }
        for name in ranked
    ]
    findings = [
        Finding(
            f"times fewer failures than {_BASELINE}: {name}",
            gain(counts[_BASELINE, "failures"].ravel(), counts[name, "failures"].ravel()),
        )
        for name in ranked
        if name != _BASELINE
    ]
    bars = [
        Curve(scenario, ranked, [_hourly(counts[n, "failures"][k]) for n in ranked], style="bars")
        for k, scenario in enumerate(_SCENARIOS)
    ]
    notes = [
        f"Simulated: {hours:g} h of each of the scenarios {' and '.join(_SCENARIOS)}, on 25, 50"
        " and 75 Hz. Both are far denser in interference than a real trip.",
        "bayes and learned decide codes, so they have no pulse errors.",
    ]
    panel = Panel("Failures of the cab signal", "", "an hour", bars, log_y=True)
    return Result("The eight receivers, ranked by failures", rows, findings, [panel], notes)


def _count(trip: Trip) -> Counter[tuple[str, str]]:
    """By receiver and measure, just as `analyse --truth` counts."""
    found = analysed(receivers(), *received(trip), trip.scenario.block.carrier_hz)
    counts: Counter[tuple[str, str]] = Counter()
    for name in NAMES:
        errors, failures = found["errors"][name], found["failures"][name]
        counts[name, "errors"], counts[name, "failures"] = len(errors), len(failures)
        counts[name, "dangerous_errors"] = int(np.isin(errors["kind"], DANGEROUS_INDICES).sum())
        counts[name, "dangerous_failures"] = int(failures["dangerous"].sum())
    return counts


def _hourly(by_trip: Counts) -> Estimate:
    return Estimate(*(count * 3600 / (len(by_trip) * TRIP_S) for count in total(by_trip)))
