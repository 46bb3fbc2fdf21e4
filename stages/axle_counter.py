"""Counts the edges of an axle sensor's pulses, at the recording's own rate.

    high above low + 0.65 · swing,    low below low + 0.35 · swing

The sensor's two levels are read from the signal itself, half a second at a time, and are held while
the train stands. Each row gives the swing too, so that what was counted in the noise before the
first pulse can be told from pulses.
"""

from collections import deque
from statistics import median

import numpy as np
from numpy.typing import NDArray

from cabsig.stages.events import US_PER_S
from cabsig.stages.rows import Column, Table

ODOMETER = Table(
    "odometer",
    (Column("time_us", "i8"), Column("edges", "i4"), Column("swing", "f4")),
    by_receiver=False,
    is_public=False,
)
_STEP_S = 0.5
_LOW, _HIGH = 0.35, 0.65
# The levels are the medians of so many steps, so that a spike does not move them.
_REMEMBERED = 7
# A step with less than this share of the swing holds no edge.
_LEAST_SHARE = 0.5


class AxleCounter:
    """Gives a row of `ODOMETER` at the end of each step."""

    def __init__(self, rate_hz: float) -> None:
        self._rate_hz, self._step = rate_hz, max(1, round(_STEP_S * rate_hz))
        self._held = np.empty(0, np.float32)
        self._frames = 0
        self._levels: deque[tuple[float, float]] = deque(maxlen=_REMEMBERED)
        self._low = self._swing = 0.0
        self._is_high: bool | None = None

    def process(self, samples: NDArray[np.generic]) -> NDArray[np.void]:
        held = np.concatenate((self._held, samples), dtype=np.float32)
        whole = len(held) - len(held) % self._step
        self._held = held[whole:]
        steps = held[:whole].reshape(-1, self._step)
        return np.array([self._row(step) for step in steps], ODOMETER.row_type)

    def flush(self) -> NDArray[np.void]:
        return np.array([self._row(self._held)] if len(self._held) else [], ODOMETER.row_type)

    def _row(self, step: NDArray[np.float32]) -> tuple[int, int, float]:
        self._frames += len(step)
        time_us = round(self._frames * US_PER_S / self._rate_hz)
        step = step[np.isfinite(step)]
        if not len(step):
            return time_us, 0, self._swing
        low, high = float(step.min()), float(step.max())
        if high - low > _LEAST_SHARE * self._swing:
            self._levels.append((low, high))
            self._low = median(low for low, _ in self._levels)
            self._swing = median(high - low for low, high in self._levels)
        swing = self._swing
        if _LEAST_SHARE * (high - low) <= swing:
            low = self._low
        else:  # The train has just begun to move, or this is a spike.
            swing = high - low
        is_high = step > low + _HIGH * swing
        states = is_high[is_high | (step < low + _LOW * swing)]
        if not len(states):
            return time_us, 0, swing
        edges = np.count_nonzero(np.diff(states)) + (self._is_high == (not states[0]))
        self._is_high = bool(states[-1])
        return time_us, int(edges), swing
