"""The pipeline's part for a system that repeats messages. Frames are judged against the message
that they repeat, so there is no separate reference."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from typing import Protocol

import numpy as np

from cabsig.configs.runtime.settings import Settings
from cabsig.configs.systems import SYSTEMS, System
from cabsig.stages.dsp.spectral_lines import lines_between_harmonics
from cabsig.stages.events import NO_PULSES, US_PER_S
from cabsig.stages.rows import RowBatch
from cabsig.stages.stage import Samples
from cabsig.stages.systems.alsn.sent import Sent
from cabsig.stages.systems.system import Conclusion, ReceiverComparison, Reference, SignalDetector

FRAME_ERROR_KINDS = ("lost-frame", "wrong-frame", "sync-loss")
LOST_FRAME, WRONG_FRAME, SYNC_LOSS = range(len(FRAME_ERROR_KINDS))
FRAME_ERROR = np.dtype([("time_us", "i8"), ("kind", "i1")])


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


class MessageAnalysis(ABC):
    """See `cabsig.stages.systems.system`. A system adds its tables and its receivers."""

    def __init__(self, settings: Settings) -> None:
        self.settings = settings
        self._system = SYSTEMS[settings.system]

    @abstractmethod
    def receivers(self, names: Sequence[str]) -> MessageReceivers:
        """Fresh ones."""

    def checked(self) -> Settings:
        self.contest()
        return self.settings

    def recovery(self) -> Reference:
        return _NoReference()

    def contest(self, is_live: bool = False) -> ReceiverComparison:
        return _Contest(self.receivers(self.settings.receiver_names), self._system)

    def presence(self) -> SignalDetector:
        best = list(self._system.receivers)[-1:]
        return _MessagePresence(lambda: self.receivers(best), self._system)


class _NoReference:
    def process(self, samples: Samples) -> Sent:
        return self.flush()

    def flush(self) -> Sent:
        return Sent([], NO_PULSES)


class _Contest:
    def __init__(self, receivers: MessageReceivers, system: System) -> None:
        self._receivers, self._system = receivers, system
        self._kept_samples = 0
        self._found_signal = False

    @property
    def shown(self) -> dict[str, str]:
        return self._receivers.shown

    def process(
        self, samples: Samples, sent: Sent, logic: Sequence[Samples] = ()
    ) -> list[RowBatch]:
        self._kept_samples += int(np.count_nonzero(np.isfinite(samples)))
        return self._noted(self._receivers.process(samples))

    def flush(self) -> list[RowBatch]:
        return self._noted(self._receivers.flush())

    def conclusion(self) -> Conclusion:
        judged_us = self._kept_samples * US_PER_S // self._system.working_rate_hz
        if self._found_signal:
            return Conclusion(judged_us, True, round(self._receivers.carrier_hz, 2))
        return Conclusion(judged_us, False, notes=(f"no {self._system.title} message found",))

    def _noted(self, rows: list[RowBatch]) -> list[RowBatch]:
        self._found_signal |= _holds_message(rows)
        return rows


class _MessagePresence:
    """A piece counts whole if a message is confirmed at its end, or has ended within it.

    Noise and mains alone never wake the receiver, which takes seconds to load or compile.
    """

    def __init__(self, build: Callable[[], MessageReceivers], system: System) -> None:
        self._build, self._rate_hz = build, system.working_rate_hz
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
