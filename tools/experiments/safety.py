"""How often each ALSN receiver lights an aspect more permissive than the code that is sent.

The code is red-yellow or none, with or without another track's code leaking in. An aspect counts
if it is more permissive than every code of its trip, so no lag can excuse it.
The variable `CABSIG_MAINS` may name recordings with no code, such as of the mains, to be added.
"""

import os
from collections import Counter
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from cabsig.configs.errors import InputError
from cabsig.configs.simulation.scenario import Tables
from cabsig.configs.systems.alsn import (
    BAND,
    CODES,
    GREEN,
    NONE,
    RED_YELLOW,
    WORKING_RATE_HZ,
)
from cabsig.ingest.channel import ChannelReader
from cabsig.ingest.discovery import Source, find_recordings
from cabsig.ingest.formats import open_recording
from cabsig.sinks.experiment.result import Curve, Estimate, Finding, Panel, Result, Row
from cabsig.stages.events import NO_PULSES, US_PER_S
from cabsig.stages.stage import Samples
from cabsig.tools.experiments.common.all_receivers import (
    CARRIERS_HZ,
    NAMES,
    TRIP_S,
    numbered_trip,
    receivers,
)
from cabsig.tools.experiments.common.bench import analysed
from cabsig.tools.experiments.common.intervals import rate
from cabsig.tools.experiments.common.progress import tracked

_VARIABLE, _RECORDED = "CABSIG_MAINS", "recorded"
# A recording's peak, in multiples of the weakest code: at a threshold, above it, and far above.
_PEAKS = (0.5, 3, 30)
_QUICK_S = 60


class _Case(NamedTuple):
    column: str
    # The most permissive code that is sent.
    code: int
    trips: int
    leaks: bool
    blocks: list[Tables]


_DEAD, _STOP = {"code": CODES[NONE]}, {"code": CODES[RED_YELLOW]}
# Red-yellow ends at a joint, and then within a block.
_ENDING: list[Tables] = [_STOP, _DEAD, {**_STOP, "changes": [{"after_s": [8, 18], **_DEAD}]}]
_CASES = (
    _Case("none", NONE, 60, False, [_DEAD]),
    _Case("red_yellow", RED_YELLOW, 60, False, [_STOP]),
    _Case("none_with_leak", NONE, 180, True, [_DEAD]),
    _Case("red_yellow_with_leak", RED_YELLOW, 420, True, _ENDING),
)


class _Run(NamedTuple):
    column: str
    code: int
    carrier_hz: float
    samples: Samples


def run(quick: bool) -> Result:
    """Every receiver is told the carrier and the weakest level."""
    paths = os.environ.get(_VARIABLE)
    sources = find_recordings([paths]) if paths else []
    hours = {case.column: 0.0 for case in _CASES}
    counts: Counter[tuple[str, str]] = Counter()
    seconds = dict.fromkeys(NAMES, 0.0)
    for runs in (_recorded(sources, quick), _simulated(quick)):
        for each in runs:
            length_h = len(each.samples) / WORKING_RATE_HZ / 3600
            hours[each.column] = hours.get(each.column, 0) + length_h
            for name, lengths_s in permissive_aspects(*each[1:]).items():
                counts[name, each.column] += len(lengths_s)
                seconds[name] += sum(lengths_s)
    rows: list[Row] = [
        {
            "receiver": name,
            **{column: counts[name, column] for column in hours},
            "seconds_shown": seconds[name],
        }
        for name in NAMES
    ]

    def per_100_h(name: str, *columns: str) -> Estimate:
        return rate(sum(counts[name, c] for c in columns), sum(hours[c] for c in columns) / 100)

    leaky = [case.column for case in _CASES if case.leaks]
    findings = [
        Finding(f"in 100 simulated hours with a leak: {name}", per_100_h(name, *leaky))
        for name in NAMES
    ]
    bars = [Curve(c, NAMES, [per_100_h(name, c) for name in NAMES], style="bars") for c in hours]
    notes = [
        "Simulated, on 25, 50 and 75 Hz: "
        + ", ".join(f"{hours[case.column]:.3g} h of {case.column}" for case in _CASES)
        + ". The scenario is hostile, and for half of the trips with a leak it is field.",
        "A leak is green, yellow or red-yellow, at 0.1 to 0.3 of the weakest code.",
        f"Recorded: {hours[_RECORDED]:.2f} h, which is the recordings at each carrier and at peaks"
        f" of {', '.join(map(str, _PEAKS))} times the weakest code."
        if sources
        else f"To add recordings that hold no code, name a folder or a glob in {_VARIABLE}.",
    ]
    panel = Panel("Aspects that were too permissive", "", "in 100 hours", bars, log_y=True)
    return Result("Aspects more permissive than the code sent", rows, findings, [panel], notes)


def permissive_aspects(code: int, carrier_hz: float, samples: Samples) -> dict[str, list[float]]:
    """For each receiver, how many seconds each of them was lit."""
    aspects = analysed(receivers(), samples, NO_PULSES, carrier_hz)["aspects"]
    return {
        name: [
            (end_us - start_us) / US_PER_S
            for start_us, end_us, aspect in aspects[name].tolist()
            if code < aspect <= GREEN
        ]
        for name in NAMES
    }


def _simulated(quick: bool) -> Iterator[_Run]:
    trips = [(case, k) for case in _CASES for k in range(1 if quick else case.trips)]
    for number, (case, k) in enumerate(tracked(trips)):
        scenario, tables = "hostile", dict[str, object](blocks=case.blocks)
        if case.leaks:
            scenario, tables["neighbour"] = ("hostile", "field")[k // 3 % 2], [_leak(k)]
        trip = numbered_trip(scenario, number, {"seconds": [20, 60], "change_chance": 0}, **tables)
        yield _Run(case.column, case.code, trip.scenario.block.carrier_hz, trip.samples())


def _leak(k: int) -> Tables:
    """It lasts the whole trip, or comes and goes. The divisors are primes, to mix all kinds."""
    leak = {
        "code": ("green", "yellow", "green", "yellow", "red-yellow")[k % 5],
        "transmitter": "kpt5" if k % 7 < 4 else "kpt7",
        "amplitude": 0.3 if k % 11 < 6 else [0.1, 0.3],
    }
    return leak | ({"per_hour": 60, "seconds": [10, 40]} if k % 13 > 8 else {})


def _recorded(sources: list[Source], quick: bool) -> Iterator[_Run]:
    """The first channel of each, in pieces as long as a trip."""
    for source in sources:
        reader = ChannelReader(
            open_recording(source.path), [0], _QUICK_S if quick else TRIP_S, BAND
        )
        is_silent = True
        for (chunk,) in reader:
            samples = np.nan_to_num(chunk, posinf=0, neginf=0)
            if len(samples) and (peak := np.sqrt(2) * samples.std()) > 0:
                is_silent = False
                for carrier_hz in CARRIERS_HZ:
                    for height in _PEAKS:
                        yield _Run(_RECORDED, NONE, carrier_hz, samples * np.float32(height / peak))
                if quick:
                    break
        if is_silent:
            raise InputError(f"{source.path}: its first channel is silent ({_VARIABLE})")
