"""The pipeline's part for a system that repeats messages. A receiver's frames are judged against
the message that it has confirmed, so there is no reference."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import Protocol

import numpy as np
from numpy.typing import NDArray

from cabsig.configs.settings import Settings
from cabsig.configs.systems import SYSTEMS
from cabsig.stages.analysis import Conclusion, Contest, Presence, Recovery
from cabsig.stages.events import NO_PULSES, US_PER_S, Sent
from cabsig.stages.rows import Rows
from cabsig.stages.stage import Samples

Tables = dict[str, NDArray[np.void]]


class MessageReceiver(Protocol):
    """Takes samples at its system's working rate, of any level, with NaN for lost ones."""

    carrier_hz: float

    @property
    def shown(self) -> str:
        """The message that is confirmed now, in words; empty if there is none."""

    def process(self, samples: Samples) -> Tables: ...

    def flush(self) -> Tables: ...


class MessageAnalysis(ABC):
    """See `cabsig.stages.analysis`. A system adds its tables and its receivers."""

    def __init__(self, settings: Settings) -> None:
        self.settings = settings
        self._system = SYSTEMS[settings.system]

    @abstractmethod
    def receiver(self, name: str) -> MessageReceiver:
        """A fresh one."""

    def checked(self) -> Settings:
        self.contest()
        return self.settings

    def recovery(self) -> Recovery:
        return _NoReference()

    def contest(self, is_live: bool = False) -> Contest:
        receivers = {name: self.receiver(name) for name in self.settings.receiver_names}
        return _Receivers(receivers, self._system.title, self._system.working_rate_hz)

    def presence(self) -> Presence:
        best = list(self._system.receivers)[-1]
        return _MessagePresence(self.receiver(best), self._system.working_rate_hz)


class _NoReference:
    def process(self, samples: Samples) -> Sent:
        return self.flush()

    def flush(self) -> Sent:
        return Sent([], NO_PULSES)


class _Receivers:
    def __init__(self, receivers: dict[str, MessageReceiver], title: str, rate_hz: int) -> None:
        self._receivers, self._title, self._rate_hz = receivers, title, rate_hz
        self._kept_samples = 0
        self._found_signal = False

    @property
    def shown(self) -> dict[str, str]:
        return {name: receiver.shown for name, receiver in self._receivers.items()}

    def process(self, samples: Samples, sent: Sent, logic: Sequence[Samples] = ()) -> list[Rows]:
        self._kept_samples += int(np.count_nonzero(np.isfinite(samples)))
        return self._rows([receiver.process(samples) for receiver in self._receivers.values()])

    def flush(self) -> list[Rows]:
        return self._rows([receiver.flush() for receiver in self._receivers.values()])

    def conclusion(self) -> Conclusion:
        return Conclusion(
            self._kept_samples * US_PER_S // self._rate_hz,
            self._found_signal,
            next(iter(self._receivers.values())).carrier_hz,
            notes=() if self._found_signal else (f"no {self._title} message found",),
        )

    def _rows(self, found: list[Tables]) -> list[Rows]:
        self._found_signal |= any(len(tables["messages"]) for tables in found)
        return [
            Rows(table, name, values)
            for name, tables in zip(self._receivers, found, strict=True)
            for table, values in tables.items()
            if len(values)
        ]


class _MessagePresence:
    """A piece counts whole if a message is confirmed at its end, or has ended within it."""

    def __init__(self, receiver: MessageReceiver, rate_hz: int) -> None:
        self._receiver, self._rate_hz = receiver, rate_hz

    def process(self, samples: Samples) -> tuple[float, float]:
        ended = self._receiver.process(samples)["messages"]
        if not (len(samples) and (len(ended) or self._receiver.shown)):
            return 0.0, 0.0
        seconds = len(samples) / self._rate_hz
        return seconds, seconds * float(np.nan_to_num(samples).std())

    def flush(self) -> tuple[float, float]:
        ended = self._receiver.flush()["messages"]
        return float((ended["end_us"] - ended["start_us"]).sum()) / US_PER_S, 0.0
