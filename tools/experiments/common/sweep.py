"""The receivers' errors as one interference grows, and their gains over the baseline.

gain = the baseline's errors / the receiver's errors        Khokhrin (2025), ch. 3, figure 6
"""

import itertools
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from cabsig.configs.simulation.scenario import Tables
from cabsig.sinks.experiment.result import Curve, Estimate, Finding, Panel, Result, Row
from cabsig.sinks.tables.gain_interval import Counts
from cabsig.stages.events import US_PER_S
from cabsig.stages.systems.alsn.events import DANGEROUS_INDICES
from cabsig.tools.experiments.common import bench
from cabsig.tools.experiments.common.bench import BASELINE, BEST, SHORT_BASELINE
from cabsig.tools.experiments.common.intervals import gain, percentage, total
from cabsig.tools.experiments.common.progress import tracked

_CODES = _GREEN, _RED_YELLOW = "green", "red-yellow"
# Errors are counted in blocks of time, for their intervals.
_BLOCK_S, _FEWEST_BLOCKS = 20, 30


class Sweep(NamedTuple):
    """`steps` gives the scenario's tables for each value of the table's `column`."""

    title: str
    column: str
    axis_label: str
    steps: Mapping[int, Tables]
    # The paper's mean gains of kpigp: in all errors, for the two codes, and in dangerous ones.
    published_gains: tuple[float, float]
    published_safety_gain: float
    notes: Sequence[str]


class _Tally(NamedTuple):
    """The counts are by code and receiver, and have the shape (step, block of time)."""

    pulses: dict[str, int]
    errors: dict[tuple[str, str], Counts]
    dangerous: dict[tuple[str, str], Counts]


def run_sweep(sweep: Sweep, seconds: float) -> Result:
    """Sends each code for that long at each step."""
    tally = _count(sweep, seconds)
    rows: list[Row] = [
        {
            "code": code,
            sweep.column: value,
            "receiver": receiver,
            "errors": int(errors[step].sum()),
            "errors_per_pulse": _per_pulse(errors[step], tally.pulses[code]),
            "dangerous_per_pulse": _per_pulse(
                tally.dangerous[code, receiver][step], tally.pulses[code]
            ),
            "gain": None
            if receiver == BASELINE
            else gain(tally.errors[code, BASELINE][step], errors[step]),
        }
        for code in _CODES
        for step, value in enumerate(sweep.steps)
        for (its_code, receiver), errors in tally.errors.items()
        if its_code == code
    ]
    notes = [
        f"Simulated: {seconds:g} s of each code at each step, at the weakest level, on 50 Hz.",
        "A gain below is the ratio of the errors summed over all steps; the paper's is a mean.",
        bench.SHORT_BASELINE_NOTE,
        *sweep.notes,
    ]
    return Result(sweep.title, rows, _findings(sweep, tally), _panels(sweep, tally), notes)


def _count(sweep: Sweep, seconds: float) -> _Tally:
    specs, tally = bench.receivers(), _Tally({}, {}, {})
    blocks = max(round(seconds / _BLOCK_S), _FEWEST_BLOCKS)
    edges_us = np.linspace(0, seconds * US_PER_S, blocks + 1)
    trials = itertools.product(_CODES, enumerate(sweep.steps.values()))
    for seed, (code, (step, interference)) in enumerate(tracked(trials)):
        samples, sent = bench.send(seconds, seed, interference, code=code)
        tally.pulses[code] = len(sent)
        for receiver, errors in bench.errors_of(specs, samples, sent).items():
            dangerous = errors[np.isin(errors[:, 1], DANGEROUS_INDICES)]
            for table, found in ((tally.errors, errors), (tally.dangerous, dangerous)):
                empty = np.zeros((len(sweep.steps), blocks), np.int64)
                counts = table.setdefault((code, receiver), empty)
                counts[step] = np.histogram(found[:, 0], edges_us)[0]
    return tally


def _per_pulse(blocks: Counts, pulses: int) -> Estimate:
    return Estimate(*(count / pulses for count in total(blocks)))


def _overall_gains(tally: _Tally, baseline: str, receiver: str) -> dict[str, Estimate]:
    """The three that the paper gives."""
    return {
        name: gain(table[code, baseline].sum(0), table[code, receiver].sum(0))
        for name, table, code in (
            (_GREEN, tally.errors, _GREEN),
            (_RED_YELLOW, tally.errors, _RED_YELLOW),
            (f"{_RED_YELLOW}, dangerous", tally.dangerous, _RED_YELLOW),
        )
    }


def _findings(sweep: Sweep, tally: _Tally) -> list[Finding]:
    span = "{:g} to {:g}".format(*sweep.published_gains)
    published = span, span, f"{sweep.published_safety_gain:g}"
    findings = [
        Finding(f"gain of {BEST} over {baseline}: {name}", ours, figure * (baseline == BASELINE))
        for baseline in (BASELINE, SHORT_BASELINE)
        for (name, ours), figure in zip(
            _overall_gains(tally, baseline, BEST).items(), published, strict=True
        )
    ]
    worse = [
        gain(theirs, ours).high < 1
        for code in _CODES
        for theirs, ours in zip(tally.errors[code, BASELINE], tally.errors[code, BEST], strict=True)
    ]
    findings.append(
        Finding(f"steps of {len(worse)} where {BEST} is significantly worse", sum(worse))
    )
    for receiver in (BASELINE, BEST):
        errors, dangerous = (
            np.sum([table[code, receiver] for code in _CODES], axis=(0, 1))
            for table in (tally.errors, tally.dangerous)
        )
        share = percentage(dangerous, errors - dangerous)
        findings.append(Finding(f"dangerous errors of {receiver}, %", share))
    return findings


def _panels(sweep: Sweep, tally: _Tally) -> list[Panel]:
    names = list(dict.fromkeys(receiver for _, receiver in tally.errors))
    panels = [
        Panel(
            title,
            sweep.axis_label,
            "for each pulse sent",
            [
                Curve(
                    name,
                    list(sweep.steps),
                    [_per_pulse(blocks, tally.pulses[code]) for blocks in table[code, name]],
                )
                for name in names
            ],
            log_y=True,
        )
        for title, table, code in (
            ("Errors in green", tally.errors, _GREEN),
            ("Errors in red-yellow", tally.errors, _RED_YELLOW),
            ("Dangerous errors in red-yellow", tally.dangerous, _RED_YELLOW),
        )
    ]
    gains = {name: _overall_gains(tally, BASELINE, name) for name in names if name != BASELINE}
    bars = [Curve(name, list(g), list(g.values()), style="bars") for name, g in gains.items()]
    # The paper gives the two codes' gains as a range, without saying which is which.
    middle = float(np.mean(sweep.published_gains))
    published = [Estimate(middle, *sweep.published_gains)] * len(_CODES)
    published.append(Estimate(*[sweep.published_safety_gain] * 3))
    bars.append(Curve(BEST, list(gains[BEST]), published, published=True, style="bars"))
    return [*panels, Panel(f"Gain over {BASELINE}", "", "times fewer errors", bars, log_y=True)]
