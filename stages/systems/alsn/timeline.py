"""Remembers which code was sent when, for as long as some receiver still lags behind."""

import numpy as np
from numpy.typing import NDArray

from cabsig.configs.systems.alsn import UNCERTAIN
from cabsig.stages.systems.alsn.sent import Stretch


class Timeline:
    """The stretches, from the oldest that is still needed to `until_us`."""

    def __init__(self) -> None:
        self._ends_us = np.empty(0, np.int64)
        self._codes = np.empty(0, np.int8)
        self._start_us = self.until_us = self._judged_us = 0

    def add(self, stretches: list[Stretch]) -> None:
        if stretches:
            self._ends_us = np.append(self._ends_us, [stretch.end_us for stretch in stretches])
            self._codes = np.append(self._codes, [stretch.code for stretch in stretches])
            self.until_us = stretches[-1].end_us

    def codes_at(self, times_us: NDArray[np.int64]) -> NDArray[np.int8]:
        return self._codes.take(np.searchsorted(self._ends_us, times_us, "right"), mode="clip")

    def forget(self, before_us: int, listening_from_us: int) -> int:
        """Drops what ends before that time. Returns how much of all that it dropped was judged."""
        count = int(np.searchsorted(self._ends_us, before_us))
        if count:
            bounds_us = np.append(self._start_us, self._ends_us[:count]).clip(min=listening_from_us)
            self._judged_us += int(np.diff(bounds_us)[self._codes[:count] != UNCERTAIN].sum())
            self._start_us = int(self._ends_us[count - 1])
            self._ends_us, self._codes = self._ends_us[count:], self._codes[count:]
        return self._judged_us
