"""How often each ALSN receiver lights an aspect more permissive than the code that is sent.

The code is red-yellow or none, and never changes in a trip, so no lag can excuse such an aspect.
The variable `CABSIG_MAINS` may name recordings with no code, such as of the mains, to be added.
"""

import os
from collections import Counter
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from cabsig.configs.errors import InputError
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


class _Run(NamedTuple):
    column: str
    code: int
    carrier_hz: float
    samples: Samples


def run(quick: bool) -> Result:
    """Every receiver is told the carrier and the weakest level."""
    paths = os.environ.get(_VARIABLE)
    sources = find_recordings([paths]) if paths else []
    trips = 6 if quick else 600
    hours: dict[str, float] = dict.fromkeys((CODES[NONE], CODES[RED_YELLOW]), 0.0)
    counts: Counter[tuple[str, str]] = Counter()
    seconds = dict.fromkeys(NAMES, 0.0)
    for runs in (_recorded(sources, quick), _simulated(trips)):
        for each in runs:
            length_h = len(each.samples) / WORKING_RATE_HZ / 3600
            hours[each.column] = hours.get(each.column, 0) + length_h
            for name, lengths_s in permissive_aspects(*each[1:]).items():
                counts[name, each.column] += len(lengths_s)
                seconds[name] += sum(lengths_s)
    rows: list[Row] = [
        {
            "receiver": name,
            **{column.replace("-", "_"): counts[name, column] for column in hours},
            "seconds_shown": seconds[name],
        }
        for name in NAMES
    ]

    def per_100_h(name: str, *columns: str) -> Estimate:
        return rate(sum(counts[name, c] for c in columns), sum(hours[c] for c in columns) / 100)

    findings = [
        Finding(f"in 100 simulated hours: {name}", per_100_h(name, *CODES[: RED_YELLOW + 1]))
        for name in NAMES
    ]
    bars = [Curve(c, NAMES, [per_100_h(name, c) for name in NAMES], style="bars") for c in hours]
    notes = [
        f"Simulated: {trips * TRIP_S / 3600:g} h of the scenario hostile on 25, 50 and 75 Hz, half"
        " with no code and half with red-yellow.",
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


def _simulated(trips: int) -> Iterator[_Run]:
    for number in tracked(range(trips)):
        code = (NONE, RED_YELLOW)[number % 2]
        trip = numbered_trip("hostile", number, {"code": CODES[code]})
        yield _Run(CODES[code], code, trip.scenario.block.carrier_hz, trip.samples())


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
