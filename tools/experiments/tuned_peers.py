"""Our adaptive receiver against the published five, after `tune` has searched their values.

Each is tuned on trips of its own, with one set of values for all carriers, as adaptive has. All
are then judged on the trips of the experiment `adaptive`.
"""

import tempfile
from collections.abc import Sequence
from pathlib import Path

from msgspec.structs import replace

from cabsig.configs.receivers import ReceiverSpec, load_receiver, load_receivers
from cabsig.configs.runtime.settings import Execution
from cabsig.configs.runtime.tuning import TuneOptions
from cabsig.configs.simulation.scenario import load_scenario
from cabsig.ingest.discovery import Source
from cabsig.ingest.simulator import Trip
from cabsig.sinks.experiment.result import Curve, Estimate, Finding, Panel, Result, Row
from cabsig.sinks.generated.simulated_trip import write_trip
from cabsig.tools.experiments.common.bench import PUBLISHED_RECEIVERS
from cabsig.tools.experiments.common.intervals import total
from cabsig.tools.experiments.common.peers import (
    ALL_CARRIERS_HZ,
    FIRST_SEED,
    NO_FADES,
    OURS,
    SHORT_FADES,
    against_the_best,
    count_errors,
)
from cabsig.tools.experiments.common.progress import tracked
from cabsig.tools.options import build_settings
from cabsig.tools.tuning.tune_run import run_tuning

_LEVEL, _RATE_HZ, _TRIALS = 0.005, 1000, 480
_THRESHOLD = {"level": (0.25, 0.9), "share": (0.1, 0.7), "hold_s": (0.1, 1.5)}
# For each type of stage, its keys and their ranges. Of two filters the last is varied.
_RANGES = {
    "band-pass": {"width_hz": (8.0, 40.0)},
    "impulse-suppressor": {"margin": (1.0, 2.5), "hold_s": (0.3, 1.5), "guard_s": (0.0, 0.06)},
    "dead-zone": {"window_s": (0.6, 3.0)},
    "threshold": _THRESHOLD | {"release": (0.5, 1.0), "confirm_s": (0.01, 0.09)},
}


def run(quick: bool) -> Result:
    """Every receiver is told the weakest level."""
    trip_s, names = 120 if quick else 3600, ("kp",) if quick else PUBLISHED_RECEIVERS
    with tempfile.TemporaryDirectory(prefix="cabsig-") as folder:
        sources = [_trip(Path(folder), k, hz, trip_s) for k, hz in enumerate(ALL_CARRIERS_HZ)]
        tuned = [_tuned(name, sources, 5 if quick else _TRIALS) for name in tracked(names)]
    specs = [*load_receivers([*names, OURS]), *(spec for spec, _ in tuned)]
    peers = {"defaults": names, "tuned": [spec.name for spec, _ in tuned]}
    rows: list[Row] = []
    bars = []
    for number, case in enumerate((SHORT_FADES, NO_FADES)):
        trips = case.trips(trip_s, FIRST_SEED + 100 * number)[: 3 if quick else None]
        counts = count_errors(specs, trips)
        rows += [
            {"case": case.name, "peers": kind, **against_the_best(counts, among)}
            for kind, among in peers.items()
        ]
        labels = [name.replace("-", "\n") for name in counts]
        bars.append(Curve(case.name, labels, [total(c[0]) for c in counts.values()], style="bars"))
    findings = [
        Finding(f"times fewer {kind} than the best when tuned: {row['case']}", gain)
        for row in rows[1::2]
        for kind, gain in (("errors", row["gain"]), ("dangerous errors", row["gain_dangerous"]))
        if isinstance(gain, Estimate)
    ]
    notes = ["Simulated.", *(f"{spec.name}: {values}" for spec, values in tuned)]
    panel = Panel("Open line", "", "errors", bars, log_y=True)
    return Result(f"{OURS} against the published five, tuned", rows, findings, [panel], notes)


def _trip(folder: Path, seed: int, carrier_hz: int, trip_s: float) -> Source:
    tables = {"level": _LEVEL, "block": {"carrier_hz": carrier_hz}, **(SHORT_FADES.tables or {})}
    path = folder / f"{carrier_hz}.wav"
    write_trip(Trip(load_scenario(SHORT_FADES.scenario, tables), trip_s, seed, _RATE_HZ), path)
    return Source(path.name, path)


def _tuned(name: str, sources: Sequence[Source], trials: int) -> tuple[ReceiverSpec, str]:
    """The receiver under a new name, and its values in words."""
    types = [stage.type for stage in load_receiver(name).stages]
    vary = tuple(
        (f"{kind}#{types.count(kind)}.{key}", low, high)
        for kind in dict.fromkeys(types)
        for key, (low, high) in _RANGES.get(kind, {}).items()
    )
    settings = build_settings(receivers=[name], level=_LEVEL, truth=True)
    options = TuneOptions(vary, hold_out=0.05, trials=trials)
    tuned = run_tuning(sources, settings, Execution(), options, None, is_quiet=True)
    values = ", ".join(f"{value.key} = {value.after:g}" for value in tuned.values)
    return replace(tuned.receiver, name=f"{name}-tuned"), values
