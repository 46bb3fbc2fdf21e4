"""Lapses: the moments at which a receiver that decides codes was wrong, or gave no decision.

Such a receiver has no pulse errors. The causes of its failures are sought at these moments instead.
"""

import numpy as np

from cabsig.configs.systems.alsn import NONE
from cabsig.stages.events import FOREVER_US, NO_VERDICTS, Verdicts, microseconds
from cabsig.stages.systems.alsn.events import Errors
from cabsig.stages.systems.alsn.expectation import Expected
from cabsig.stages.systems.alsn.judge import FALSE, MISSING

_STEP_US = microseconds(0.4)
# A moment is judged by the first decision in this time after it, which had it well in view.
_EARLIEST_US, _LATEST_US = microseconds(0.8), microseconds(2.4)


class LapseFinder:
    """Looks at moments on a fixed grid, so that no chunk can change them."""

    def __init__(self) -> None:
        self._verdicts = NO_VERDICTS
        # Rows: until when a code was sent, and the code.
        self._sent = np.empty((0, 2), np.int64)
        self._sent_until_us = self._next_us = 0

    def add(self, expected: list[Expected], verdicts: Verdicts, decided_us: int) -> int:
        """No verdict yet to come lies before `decided_us`. Returns how far lapses can be told."""
        self._verdicts = np.concatenate((self._verdicts, verdicts))
        if expected:
            self._sent = np.concatenate((self._sent, [(e.end_us, e.code) for e in expected]))
            self._sent_until_us = expected[-1].end_us
        if decided_us >= FOREVER_US:
            return FOREVER_US
        return max(0, min(self._sent_until_us, decided_us - _LATEST_US))

    def take(self, until_us: int) -> Errors:
        """Too permissive a decision goes as a false pulse, and any other lapse as a missing one."""
        times_us = np.arange(self._next_us, min(until_us, self._sent_until_us), _STEP_US)
        self._next_us += len(times_us) * _STEP_US
        sent = self._sent[self._sent[:, 0].searchsorted(times_us, "right"), 1]
        verdicts = np.concatenate((self._verdicts, [(0, FOREVER_US, NONE)]))
        judging = verdicts[verdicts[:, 1].searchsorted(times_us + _EARLIEST_US)]
        decided = np.where(judging[:, 1] < times_us + _LATEST_US, judging[:, 2], NONE)
        self._sent = self._sent[self._sent[:, 0] > self._next_us]
        self._verdicts = self._verdicts[self._verdicts[:, 1] >= self._next_us]
        lapses = np.column_stack((times_us, np.where(decided > sent, FALSE, MISSING)))
        return np.compress(decided != sent, lapses, axis=0)
