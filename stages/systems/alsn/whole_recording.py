"""Judges the aspects of a whole recording at once, from what its tables hold."""

from collections.abc import Iterable, Mapping
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from cabsig.configs.systems.alsn import DecoderTimings
from cabsig.stages.events import FOREVER_US
from cabsig.stages.systems.alsn.decoder import Change
from cabsig.stages.systems.alsn.expectation import Expectation
from cabsig.stages.systems.alsn.failures import FailureFinder
from cabsig.stages.systems.alsn.outages import OutageLog
from cabsig.stages.systems.alsn.sent import Stretch
from cabsig.stages.systems.alsn.track_history import TrackHistory


class Shown(NamedTuple):
    """One receiver's changes of aspect, and its rows of `errors`."""

    changes: list[Change]
    errors: NDArray[np.void]


def judge_aspects(
    timings: DecoderTimings,
    stretches: list[Stretch],
    reference_changes: list[Change],
    faults: Iterable[tuple[int, int, str]],
    receivers: Mapping[str, Shown],
    judged_from_us: int = 0,
) -> tuple[dict[str, NDArray[np.void] | None], NDArray[np.void]]:
    """Each receiver's rows of `failures`, if it has any, and the rows of `outages`.

    `faults` has the start, the end and the kind of each track fault, and each entry into a circuit
    as a `JOINT` of no length.
    """
    history = TrackHistory()
    for fault in faults:
        history.add(*fault)
    expectation, end_us = Expectation(timings, history), stretches[-1].end_us if stretches else 0
    expected = expectation.process(stretches, reference_changes, end_us, is_last=True)
    failures, outages = {}, expectation.take_outages()
    for name, (changes, errors) in receivers.items():
        finder = FailureFinder(name, timings, history)
        finder.compare(expected, changes, end_us, judged_from_us)
        failures[name] = finder.explain(errors, FOREVER_US)
        outages += finder.take_outages()
    return failures, OutageLog().take(outages, FOREVER_US)
