"""A carrier off its frequency: the detector's gain, and how far reception holds.

Khokhrin (2025), ch. 3.
"""

import numpy as np
from numpy.typing import NDArray

from cabsig.configs.receivers import load_receiver, load_receivers
from cabsig.configs.systems.alsn import WORKING_RATE_HZ
from cabsig.sinks.experiment.result import Curve, Finding, Panel, Result, Row
from cabsig.tools.experiments.common import bench
from cabsig.tools.experiments.common.progress import tracked

_TOLERANCES_HZ = {25: 0.5, 50: 1.0, 75: 0.5}
# The most that the gain changes, in percent, within so many tolerances.
_PUBLISHED_CHANGES = {1: 0.35, 2: 1.21}
_PUBLISHED_REACH_HZ = 9
_FURTHEST_HZ = 12
_CODES = ("green", "yellow", "red-yellow")
_GAIN_OFFSETS_HZ = np.linspace(-2, 2, 33)
_DETECTOR, _WITH_FILTER = "detector", "band-pass and detector"

Changes = NDArray[np.float64]


def run(quick: bool) -> Result:
    """The code is clean, so there is no chance here."""
    step_hz, seconds = (1.0, 8) if quick else (0.5, 32)
    changes = {
        (part, carrier_hz): _gain_changes_percent(part, carrier_hz)
        for part in (_DETECTOR, _WITH_FILTER)
        for carrier_hz in _TOLERANCES_HZ
    }
    reaches = {
        (carrier_hz, sign): _reaches_hz(carrier_hz, sign * step_hz, seconds)
        for carrier_hz, sign in tracked((hz, sign) for hz in _TOLERANCES_HZ for sign in (-1, 1))
    }
    rows: list[Row] = [
        {
            "carrier_hz": carrier_hz,
            "receiver": name,
            "holds_below_hz": reaches[carrier_hz, -1][name],
            "holds_above_hz": reaches[carrier_hz, 1][name],
            "published_hz": None if name == bench.BASELINE else _PUBLISHED_REACH_HZ,
        }
        for carrier_hz in _TOLERANCES_HZ
        for name in bench.PUBLISHED_RECEIVERS
    ]
    either_way = {
        name: [min(reaches[hz, -1][name], reaches[hz, 1][name]) for hz in _TOLERANCES_HZ]
        for name in bench.PUBLISHED_RECEIVERS
    }
    return Result(
        "A carrier off its frequency (Khokhrin, chapter 3)",
        rows,
        _findings(changes, either_way),
        _panels(changes, either_way),
        [
            f"Simulated: {seconds} s of each code at the weakest level, in steps of {step_hz:g} Hz"
            f" up to {_FURTHEST_HZ} Hz. Reception holds up to the step before the first error.",
            "The paper gives neither its detector's low-pass nor its band-pass. Ours is a 40 ms"
            " mean, whose gain is sinc(offset * 40 ms). The reach follows our band-pass, whose"
            " width was chosen with the 9 Hz in view. On 25 Hz its lower skirt is steeper.",
        ],
    )


def _gain_changes_percent(part: str, carrier_hz: int) -> Changes:
    """Of the mean envelope of a steady carrier, in kp, at each of `_GAIN_OFFSETS_HZ`."""
    band_pass, detector, _ = load_receiver("kp").stages
    stages = [detector] if part == _DETECTOR else [band_pass, detector]
    time_s = np.arange(9 * WORKING_RATE_HZ) / WORKING_RATE_HZ

    def gain(offset_hz: float) -> float:
        carrier = np.sin(2 * np.pi * (carrier_hz + offset_hz) * time_s).astype(np.float32)
        return float(bench.through(stages, carrier, carrier_hz)[WORKING_RATE_HZ:].mean())

    nominal = gain(0)
    return np.array([100 * (gain(offset_hz) / nominal - 1) for offset_hz in _GAIN_OFFSETS_HZ])


def _reaches_hz(carrier_hz: int, step_hz: float, seconds: float) -> dict[str, float]:
    """How far each receiver makes no error, going one way."""
    holding = list(load_receivers(bench.PUBLISHED_RECEIVERS))
    reaches = dict.fromkeys(bench.PUBLISHED_RECEIVERS, 0.0)
    for step in range(1, round(_FURTHEST_HZ / abs(step_hz)) + 1):
        for code in _CODES:
            block = {"carrier_hz": carrier_hz, "carrier_offset_hz": step * step_hz}
            trip = bench.send(seconds, step, {}, code=code, **block)
            errors = bench.errors_of(holding, *trip, carrier_hz)
            holding = [spec for spec in holding if not len(errors[spec.name])]
            if not holding:
                return reaches
        reaches |= {spec.name: step * abs(step_hz) for spec in holding}
    return reaches


def _findings(
    changes: dict[tuple[str, int], Changes], reaches: dict[str, list[float]]
) -> list[Finding]:
    findings = [
        Finding(
            f"{part}: change of gain within {times} x the tolerance, %",
            max(
                np.abs(changes[part, hz][np.abs(_GAIN_OFFSETS_HZ) <= times * tolerance_hz]).max()
                for hz, tolerance_hz in _TOLERANCES_HZ.items()
            ),
            f"{published}" * (part == _DETECTOR),
        )
        for part in (_DETECTOR, _WITH_FILTER)
        for times, published in _PUBLISHED_CHANGES.items()
    ]
    worst = np.min([hz for name, hz in reaches.items() if name != bench.BASELINE], axis=0)
    return findings + [
        Finding(f"every quadrature receiver holds on {hz} Hz, Hz", reach, f"{_PUBLISHED_REACH_HZ}")
        for hz, reach in zip(_TOLERANCES_HZ, worst, strict=True)
    ]


def _panels(
    changes: dict[tuple[str, int], Changes], reaches: dict[str, list[float]]
) -> list[Panel]:
    gains = [
        Curve(part, _GAIN_OFFSETS_HZ, changes[part, bench.CARRIER_HZ], style="line")
        for part in (_DETECTOR, _WITH_FILTER)
    ]
    tolerance_hz = _TOLERANCES_HZ[bench.CARRIER_HZ]
    offsets_hz = [sign * times * tolerance_hz for sign in (-1, 1) for times in _PUBLISHED_CHANGES]
    published = [-change for change in _PUBLISHED_CHANGES.values()] * 2
    gains.append(Curve(_DETECTOR, offsets_hz, published, published=True, style="points"))
    carriers = [f"{hz} Hz" for hz in _TOLERANCES_HZ]
    bars = [Curve(name, carriers, reach, style="bars") for name, reach in reaches.items()]
    bars.append(Curve(bench.BEST, carriers, [_PUBLISHED_REACH_HZ] * len(carriers), True, "bars"))
    return [
        Panel(f"Reception holds either way (tried to {_FURTHEST_HZ} Hz)", "", "offset, Hz", bars),
        Panel(f"Gain at {bench.CARRIER_HZ} Hz", "offset, Hz", "change, %", gains),
    ]
