"""Splits a recording into the code and the rest, as it streams.

The code is estimated in windows at fixed places, so the chunks change nothing.
"""

from collections import deque

import numpy as np

from cabsig.configs.runtime.settings import Settings
from cabsig.configs.systems.alsn import WORKING_RATE_HZ
from cabsig.stages.events import NO_PULSES, NO_SAMPLES, US_PER_SAMPLE
from cabsig.stages.mixing import TOO_CLEAN
from cabsig.stages.stage import Samples
from cabsig.stages.systems.alsn.margin.code_estimate import estimate_code
from cabsig.stages.systems.alsn.margin.edge_shapes import Reals
from cabsig.stages.systems.alsn.sent import Sent

_WINDOW = 60 * WORKING_RATE_HZ
# It is seen on both sides of a window, so that the pulses on its ends are whole.
_OVERLAP = 4 * WORKING_RATE_HZ
# Interference takes no notice of the keying, so it is not this many times stronger in the pulses.
_MISFIT_POWER = 4


class CodeSplitter:
    """Gives the rest: the samples less the code. Where no pulse was sent, that is all of them."""

    def __init__(self, settings: Settings) -> None:
        carrier_hz = settings.carrier_hz
        self._lengths: deque[int] = deque()
        self._rest = NO_SAMPLES
        self._samples, self._pulses = NO_SAMPLES, NO_PULSES
        # The first sample held, the first whose rest has not been given, and the first not judged.
        self._first = self._next = self._judged = 0
        self._windows = self._misfit_windows = 0
        # The sample from which each frequency holds.
        self._carriers: list[tuple[int, float]] = [(0, carrier_hz)] if carrier_hz else []

    def process(self, samples: Samples, sent: Sent) -> list[Samples]:
        self._lengths.append(len(samples))
        self._samples = np.concatenate((self._samples, samples))
        self._pulses = np.concatenate((self._pulses, sent.pulses))
        for stretch in sent.stretches:
            self._judged = stretch.end_us // US_PER_SAMPLE
            if stretch.carrier_hz:
                frequency_hz = stretch.carrier_hz + (stretch.carrier_offset_hz or 0)
                self._carriers.append((stretch.start_us // US_PER_SAMPLE, frequency_hz))
        known = min(self._judged, self._first + len(self._samples))
        return self._rest_until((known - _OVERLAP) // _WINDOW * _WINDOW)

    def flush(self) -> list[Samples]:
        return self._rest_until(self._first + len(self._samples))

    def notes(self, step_db: float) -> list[str]:
        if step_db <= 0 or 2 * self._misfit_windows <= self._windows:
            return []
        return [f"{TOO_CLEAN}: most of what is turned up is the error in estimating its code"]

    def _rest_until(self, end: int) -> list[Samples]:
        parts = [self._rest]
        while self._next < end:
            parts.append(self._next_window())
            self._next += len(parts[-1])
            self._forget(max(0, self._next - _OVERLAP))
        self._rest, ready = np.concatenate(parts) if parts[1:] else self._rest, []
        while self._lengths and self._lengths[0] <= len(self._rest):
            rest, self._rest = np.split(self._rest, [self._lengths.popleft()])
            ready.append(rest)
        return ready

    def _next_window(self) -> Samples:
        first, skipped = self._first, self._next - self._first
        samples = self._samples[: skipped + _WINDOW + _OVERLAP].astype(np.float64)
        samples[~np.isfinite(samples)] = 0
        pulses = self._pulses / US_PER_SAMPLE - first
        pulses = pulses[pulses[:, 0] < len(samples)].clip(0, len(samples))
        carriers = [each for each in self._carriers if each[0] < first + len(samples)]
        if len(pulses) and carriers:
            starts, frequencies_hz = np.transpose(carriers)
            lengths = np.diff([0, *(starts[1:] - first), len(samples)]).astype(np.int64)
            phase = np.repeat(2 * np.pi / WORKING_RATE_HZ * frequencies_hz, lengths).cumsum()
            samples -= estimate_code(samples, phase, pulses)
            self._windows += 1
            self._misfit_windows += _is_mostly_misfit(samples, pulses)
        return samples[skipped : skipped + _WINDOW].astype(np.float32)

    def _forget(self, first: int) -> None:
        self._samples, self._first = self._samples[first - self._first :], first
        self._pulses = self._pulses[
            self._pulses[:, 1].searchsorted(first * US_PER_SAMPLE, "right") :
        ]
        while len(self._carriers) > 1 and self._carriers[1][0] <= first:
            del self._carriers[0]


def _is_mostly_misfit(rest: Reals, pulses: Reals) -> bool:
    is_on = pulses.ravel().searchsorted(np.arange(len(rest))) % 2 == 1
    on, off = np.square(rest[is_on]), np.square(rest[~is_on])
    return bool(len(on) and len(off) and np.median(on) > _MISFIT_POWER * np.median(off))
