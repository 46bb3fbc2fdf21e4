"""Reads the output of a receiver's last stage as pulses, or as verdicts."""

import numpy as np

from cabsig.configs.systems.alsn import GREEN
from cabsig.stages.events import FOREVER_US, US_PER_SAMPLE, Pulses, Verdicts, microseconds
from cabsig.stages.stage import Samples

Events = Pulses | Verdicts


class PulseFinder:
    """The next sample stands for `next_us`. Nothing before `first_us` is reported."""

    def __init__(self, first_us: int, next_us: int) -> None:
        self._first_us, self._next_us = first_us, next_us
        # The start of a pulse that has not ended, if there is one.
        self._open_us = np.empty(0, np.int64)

    @property
    def until_us(self) -> int:
        return max(self._first_us, int(self._open_us[0]) if len(self._open_us) else self._next_us)

    def process(self, output: Samples) -> Pulses:
        is_on = np.concatenate(([len(self._open_us) > 0], output > 0.5))
        (changes,) = (is_on[1:] != is_on[:-1]).nonzero()
        edges_us = np.concatenate((self._open_us, self._next_us + changes * US_PER_SAMPLE))
        self._next_us += len(output) * US_PER_SAMPLE
        closed = len(edges_us) // 2 * 2
        self._open_us = edges_us[closed:]
        return _within(edges_us[:closed].reshape(-1, 2), self._first_us, FOREVER_US)

    def finish(self, pulses: Pulses, end_us: int) -> Pulses:
        unfinished = np.append(self._open_us, [end_us] * len(self._open_us)).astype(np.int64)
        pulses = np.concatenate((pulses, unfinished.reshape(-1, 2)))
        return _within(pulses, self._first_us, end_us)


class VerdictFinder:
    """The same for a `CodeStage`."""

    def __init__(self, first_us: int, next_us: int, span_s: float) -> None:
        self._first_us, self._next_us, self._span_us = first_us, next_us, microseconds(span_s)

    @property
    def until_us(self) -> int:
        return max(self._first_us, self._next_us)

    def process(self, output: Samples) -> Verdicts:
        places = np.flatnonzero(output > 0.5)
        times_us = self._next_us + places * US_PER_SAMPLE
        self._next_us += len(output) * US_PER_SAMPLE
        codes = np.rint(output[places].clip(1, GREEN + 1)).astype(np.int64) - 1
        starts_us = np.maximum(times_us - self._span_us, self._first_us)
        verdicts: Verdicts = np.column_stack((starts_us, times_us, codes))[times_us > starts_us]
        return verdicts

    def finish(self, verdicts: Verdicts, end_us: int) -> Verdicts:
        return verdicts[verdicts[:, 1] < end_us]


def _within(pulses: Pulses, start_us: int, end_us: int) -> Pulses:
    # np.clip takes longer to start than this takes on a few pulses.
    pulses = np.minimum(np.maximum(pulses, start_us), end_us)
    return pulses[pulses[:, 0] < pulses[:, 1]]
