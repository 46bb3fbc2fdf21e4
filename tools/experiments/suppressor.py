"""How far the limiter and the blanker cut a triangular impulse. Khokhrin (2025), figure 3.

    limiter: μ = 1 / (2ρ · (1 − ρ/2))        blanker: μ = 1 / ρ²        equations 7 and 8

ρ is the threshold over the impulse's peak. The paper calls μ a ratio of energies, but its
equations are those of the area, ∫|u| dt. Both are measured here.
"""

from collections.abc import Callable

import numpy as np

from cabsig.sinks.experiment.result import Curve, Finding, Panel, Result, Row
from cabsig.stages.receiver.published.impulse_suppressor import MARGIN, ImpulseSuppressor
from cabsig.stages.stage import Context, Samples

# The equations leave the code out, yet the suppressor limits only while there is one. So the
# impulse is brief, and comes as the carrier passes through zero; and that needs a high rate.
_CONTEXT = Context(rate_hz=100_000, carrier_hz=50)
_SLOPE_SAMPLES = 20
_IMPULSE_AT_S, _RECORD_S = 0.4, 0.7
_RATIOS = [0.05, 0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9]
_QUOTED_RATIO = 0.1
_LIMITER, _BLANKER = "limiter", "blanker"
_EQUATIONS: dict[str, Callable[[float], float]] = {
    _LIMITER: lambda ratio: 1 / (2 * ratio * (1 - ratio / 2)),
    _BLANKER: lambda ratio: 1 / ratio**2,
}


def run(quick: bool) -> Result:
    """There is no chance here, and nothing for `quick` to cut."""
    rows: list[Row] = []
    findings, areas, energies = [], [], []
    for part, equation in _EQUATIONS.items():
        published = np.array([equation(ratio) for ratio in _RATIOS])
        area, energy = 1 / np.array([_shares_left(part, ratio, guard_s=0) for ratio in _RATIOS]).T
        rows += [
            {"part": part, "ratio": ratio, "area_gain": a, "published_gain": p, "energy_gain": e}
            for ratio, a, p, e in zip(_RATIOS, area, published, energy, strict=True)
        ]
        quoted = _RATIOS.index(_QUOTED_RATIO)
        findings += [
            Finding(
                f"{part}: gain in area at a ratio of {_QUOTED_RATIO}",
                area[quoted],
                f"{published[quoted]:.3g}",
            ),
            Finding(
                f"{part}: furthest from its equation, %",
                round(100 * np.abs(area / published - 1).max(), 2),
            ),
        ]
        equation_curve = Curve(part, _RATIOS, published, published=True)
        areas += [Curve(part, _RATIOS, area, style="points"), equation_curve]
        energies += [Curve(part, _RATIOS, energy), equation_curve]
    left = max(_shares_left(_BLANKER, ratio)[0] for ratio in _RATIOS)
    findings.append(Finding("blanker with the receivers' guard: most area left, %", 100 * left))
    return Result(
        "The impulse suppressor on a triangular impulse (Khokhrin, equations 7 and 8)",
        rows,
        findings,
        [
            Panel(title, "threshold over the impulse's peak", "times less", curves, log_y=True)
            for title, curves in (("Area", areas), ("Energy", energies))
        ],
        [
            "Measured on the stage that kpip and kpigp use: in a pulse, and in a gap.",
            "The paper speaks of energy, but its equations hold for area; energy falls further.",
            "The paper's blanker cuts only what exceeds the threshold, which is guard_s = 0."
            " The receivers also cut around it, so that no ringing is left.",
        ],
    )


def _shares_left(part: str, ratio: float, **keys: float) -> tuple[float, float]:
    """Of the impulse's area, and of its energy."""
    from_peak = np.arange(_CONTEXT.samples(_RECORD_S)) + 0.5 - _CONTEXT.samples(_IMPULSE_AT_S)
    impulse = MARGIN / ratio * np.maximum(1 - np.abs(from_peak) / _SLOPE_SAMPLES, 0)
    turns = from_peak * _CONTEXT.carrier_hz / _CONTEXT.rate_hz
    code = np.sin(2 * np.pi * turns) * (part == _LIMITER)
    out = _suppressed((code + impulse).astype(np.float32), keys)
    left = np.abs(out - code)[impulse > 0]
    return left.sum() / impulse.sum(), left @ left / (impulse @ impulse)


def _suppressed(samples: Samples, keys: dict[str, float]) -> Samples:
    stage = ImpulseSuppressor(_CONTEXT, **keys)
    return np.roll(stage.process(samples), -_CONTEXT.samples(stage.delay_s))
