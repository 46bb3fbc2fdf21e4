"""The code's amplitude and phase along a block, and the suppressor's margin.

Khokhrin (2025), equations 5, 6 and 9, figures 1 and 5.
"""

import itertools

import numpy as np
from numpy.typing import NDArray

from cabsig.configs.simulation.scenario import load_scenario
from cabsig.ingest.simulator.rail_line import RailLine
from cabsig.sinks.experiment.result import Curve, Finding, Panel, Result, Row

_CARRIER_HZ = 50
# Length in km and ballast in ohm·km, the best line first and the worst last.
_LINES = list(itertools.product((1, 2.6), (50, 1, 0.5)))
_BEST, _WORST = _LINES[0], _LINES[-1]
# The way made at 140 km/h in the longest gap, 0.83 s.
_STEP_KM = 140 / 3600 * 0.83
_POINTS = 201
_PUBLISHED = {
    "growth": {_BEST: 3.6, _WORST: 24},
    "phase_deg": {_BEST: -2.37, _WORST: 77.46},
    "margin": {_WORST: 1.083},
}
_TITLES = {
    "growth": ("Amplitude", "times that at the entry"),
    "phase_deg": ("Phase", "degrees from that at the entry"),
    "margin": ("Growth within one gap (equation 9)", "times"),
}


def run(quick: bool) -> Result:
    """There is no chance here, and nothing for `quick` to cut."""
    rails = load_scenario("clean").rails
    rows: list[Row] = []
    findings: list[Finding] = []
    curves: dict[str, list[Curve]] = {name: [] for name in _TITLES}
    for key in _LINES:
        line = RailLine.of(rails, _CARRIER_HZ, *key)
        label = f"{line.length_km:g} km, {line.ballast_ohm_km:g} ohm km"
        row = {"length_km": line.length_km, "ballast_ohm_km": line.ballast_ohm_km}
        published_row = {}
        positions_km = np.linspace(0, line.length_km, _POINTS)
        for name, values in _along(line, positions_km).items():
            curves[name].append(Curve(label, positions_km, values, style="line"))
            row[name] = float(values[-1])
            published_row[f"published_{name}"] = published = _PUBLISHED[name].get(key)
            if published is not None:
                curves[name].append(Curve(label, [line.length_km], [published], True, "points"))
                quantity = f"{name.replace('_deg', ' in degrees')} at the exit: {label}"
                findings.append(Finding(quantity, row[name], f"{published:g}"))
        rows.append({**row, **published_row})
    return Result(
        "The rail line at 50 Hz (Khokhrin, equations 5, 6 and 9)",
        rows,
        findings,
        [
            Panel(title, "km from the entry", unit, curves[name])
            for name, (title, unit) in _TITLES.items()
        ],
        [
            "The paper gives no impedances. Our feed end's was chosen with its figures in view,"
            " so agreement proves little.",
            "Our phase turns further on both lines. That follows the feed end's angle, which we"
            f" took as {rails.feed_deg:g} degrees: a more inductive one turns less.",
        ],
    )


def _along(line: RailLine, positions_km: NDArray[np.float64]) -> dict[str, NDArray[np.float64]]:
    current = line.current(positions_km)
    return {
        "growth": np.abs(current),
        "phase_deg": np.degrees(np.unwrap(np.angle(current))),
        "margin": line.margin(positions_km - _STEP_KM, _STEP_KM),
    }
