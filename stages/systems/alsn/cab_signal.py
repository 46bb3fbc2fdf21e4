"""One cab signal: the decoder on one train of pulses, with its rows of `cycles` and `aspects`."""

import numpy as np

from cabsig.configs.systems.alsn import DecoderTimings
from cabsig.stages.events import ASPECTS, FOREVER_US, NO_PULSES, WHITE, Pulses, Verdicts
from cabsig.stages.rows import RowBatch
from cabsig.stages.systems.alsn.decoder import Change, Decoder
from cabsig.stages.systems.alsn.grouping import Grouper
from cabsig.stages.systems.alsn.tables import ROW_TYPES


class CabSignal:
    """Its aspects are known up to `until_us`."""

    def __init__(self, receiver: str, timings: DecoderTimings) -> None:
        self._receiver = receiver
        self._grouper, self._decoder = Grouper(timings), Decoder(timings)
        self._shown: Change = (0, WHITE)
        self.until_us = 0

    @property
    def aspect(self) -> str:
        return ASPECTS[self._decoder.aspect]

    def process(
        self, pulses: Pulses, until_us: int, now_us: int
    ) -> tuple[list[Change], list[RowBatch]]:
        """No pulse yet to come starts before `until_us`, or ends before `now_us`."""
        cycles, verdicts = self._grouper.process(pulses, until_us)
        self.until_us = max(self.until_us, now_us)
        if len(verdicts) and verdicts[-1, 1] > self.until_us:  # The recording ended first.
            verdicts = verdicts[verdicts[:, 1] <= self.until_us]
        changes = self._decoder.process(verdicts, self.until_us)
        rows = [
            RowBatch("pulses", self._receiver, _as_rows(pulses)),
            RowBatch("cycles", self._receiver, cycles),
        ]
        return changes, rows + self._aspect_rows(changes)

    def decide(self, verdicts: Verdicts, until_us: int) -> tuple[list[Change], list[RowBatch]]:
        """In place of `process`, for a receiver that decides codes."""
        self.until_us = max(self.until_us, until_us)
        changes = self._decoder.process(verdicts, self.until_us)
        return changes, self._aspect_rows(changes)

    def flush(self) -> list[RowBatch]:
        """The group and the aspect that the end of the recording cut."""
        cycles, _ = self._grouper.process(NO_PULSES, FOREVER_US)
        return [
            RowBatch("cycles", self._receiver, cycles),
            *self._aspect_rows([(self.until_us, WHITE)]),
        ]

    def _aspect_rows(self, changes: list[Change]) -> list[RowBatch]:
        ended = []
        for change in changes:
            if change[0] > self._shown[0]:
                ended.append((self._shown[0], change[0], self._shown[1]))
            self._shown = change
        if not ended:
            return []
        return [RowBatch("aspects", self._receiver, np.array(ended, ROW_TYPES["aspects"]))]


def _as_rows(pulses: Pulses) -> np.ndarray:
    return np.ascontiguousarray(pulses).view(ROW_TYPES["pulses"])[:, 0]
