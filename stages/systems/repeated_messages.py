"""The pipeline's part for a system that repeats messages. Frames are judged against the message
that they repeat, so there is no separate reference."""

from abc import abstractmethod
from collections.abc import Callable, Sequence
from typing import Protocol

import numpy as np

from cabsig.configs.runtime.settings import Settings
from cabsig.stages.dsp.spectral_lines import lines_between_harmonics
from cabsig.stages.events import US_PER_S
from cabsig.stages.rows import SPAN, Column, RowBatch, Table
from cabsig.stages.stage import Samples
from cabsig.stages.systems.interfaces import Conclusion, ReceiverComparison, SignalDetector
from cabsig.stages.systems.system import Judged, System

FRAME_ERROR_KINDS = ("lost-frame", "wrong-frame", "sync-loss")
LOST_FRAME, WRONG_FRAME, SYNC_LOSS = range(len(FRAME_ERROR_KINDS))
FRAME_ERRORS = Table(
    "frame_errors",
    (Column("time_us", "i8"), Column("kind", "i1", FRAME_ERROR_KINDS)),
    topic="frame_error",
)
# The header that scripts find after a run of a system that has no messages.
ANY_MESSAGES = Table("messages", (*SPAN, *(Column(n, "i8") for n in ("word1", "word2", "command"))))


class MessageReceivers(Protocol):
    """Take samples at their system's working rate, of any level, with NaN for lost ones."""

    @property
    def carrier_hz(self) -> float:
        """Of the latest message."""

    @property
    def level(self) -> float:
        """The amplitude of the latest message."""

    @property
    def shown(self) -> dict[str, str]:
        """The message that each has confirmed now, in words; empty if there is none."""

    def process(self, samples: Samples) -> list[RowBatch]:
        """The rows that these samples complete."""

    def flush(self) -> list[RowBatch]:
        """The rest, at the end of the recording."""


class MessageSystem(System):
    """A system of this kind adds its tables and its receivers."""

    judged = Judged.FRAMES
    counted_live = FRAME_ERROR_KINDS

    @abstractmethod
    def build_receivers(self, settings: Settings, names: Sequence[str]) -> MessageReceivers: ...

    def comparison(self, settings: Settings) -> ReceiverComparison:
        return _MessageComparison(self.build_receivers(settings, settings.receiver_names), self)

    def detector(self, settings: Settings) -> SignalDetector:
        best = list(self.receivers)[-1:]
        return _MessageDetector(lambda: self.build_receivers(settings, best), self)


class _MessageComparison:
    def __init__(self, receivers: MessageReceivers, system: System) -> None:
        self._receivers, self._system = receivers, system
        self._kept_samples = 0
        self._found_signal = False

    @property
    def shown(self) -> dict[str, str]:
        return self._receivers.shown

    def process(
        self, samples: Samples, sent: None, logic: Sequence[Samples] = ()
    ) -> list[RowBatch]:
        self._kept_samples += int(np.count_nonzero(np.isfinite(samples)))
        return self._noted(self._receivers.process(samples))

    def flush(self) -> list[RowBatch]:
        return self._noted(self._receivers.flush())

    def conclusion(self) -> Conclusion:
        judged_us = self._kept_samples * US_PER_S // self._system.band.rate_hz
        if self._found_signal:
            return Conclusion(judged_us, True, round(self._receivers.carrier_hz, 2))
        return Conclusion(judged_us, False, notes=(f"no {self._system.title} message found",))

    def _noted(self, rows: list[RowBatch]) -> list[RowBatch]:
        self._found_signal |= _holds_message(rows)
        return rows


class _MessageDetector:
    """A piece counts whole if a message is confirmed at its end, or has ended within it.

    Noise and mains alone never wake the receiver, which takes seconds to load or compile.
    """

    def __init__(self, build: Callable[[], MessageReceivers], system: System) -> None:
        self._build, self._rate_hz = build, system.band.rate_hz
        self._receiver: MessageReceivers | None = None

    def process(self, samples: Samples) -> tuple[float, float]:
        if not self._receiver:
            if not lines_between_harmonics(samples, self._rate_hz):
                return 0.0, 0.0
            self._receiver = self._build()
        if _holds_message(self._receiver.process(samples)) or any(self._receiver.shown.values()):
            seconds = len(samples) / self._rate_hz
            return seconds, seconds * self._receiver.level
        return 0.0, 0.0

    def flush(self) -> tuple[float, float]:
        if not self._receiver:
            return 0.0, 0.0
        ended = (rows.values for rows in self._receiver.flush() if rows.table == "messages")
        seconds = sum(int((runs["end_us"] - runs["start_us"]).sum()) for runs in ended) / US_PER_S
        return seconds, seconds * self._receiver.level


def _holds_message(found: list[RowBatch]) -> bool:
    return any(rows.table == "messages" for rows in found)
