"""Feeds the receivers as the tuner says: scaled to the weakest code, on the right carrier."""

from collections import deque
from collections.abc import Sequence

import numpy as np

from cabsig.configs.receivers import ReceiverSpec
from cabsig.stages.events import FOREVER_US, NO_PULSES, NO_VERDICTS, US_PER_SAMPLE, microseconds
from cabsig.stages.receiver.bank import Bank
from cabsig.stages.receiver.catalogue import reports_codes
from cabsig.stages.receiver.readout import Events
from cabsig.stages.stage import Samples
from cabsig.stages.systems.alsn.events import Heard
from cabsig.stages.systems.alsn.tuner import Tuner, Tuning

# In multiples of the weakest code. Keeps a wild sample from overflowing a filter for good.
_FULL_SCALE = 1e9
# A live feed comes in pieces so small that feeding them one by one would hold it up.
_WORTH_JOINING = 10_000
# With more, the stages' outputs no longer fit in the processor's cache.
_MOST_AT_ONCE = 50_000


class TunedReceivers:
    """Holds samples until their tuning is known. Without any tuning, nobody listens."""

    def __init__(self, receivers: Sequence[ReceiverSpec], tuner: Tuner) -> None:
        self._receivers, self._tuner = receivers, tuner
        self._nothing = [NO_VERDICTS if reports_codes(each) else NO_PULSES for each in receivers]
        self._held: deque[Samples] = deque()
        self._position = 0
        self._has_ended = False
        self._new_tunings: list[Tuning] = []
        self._bank: Bank | None = None
        self.tuning: Tuning | None = None
        self.listening_from_us = FOREVER_US

    @property
    def position_us(self) -> int:
        """How far the receivers have been fed; for ever, once the recording has ended."""
        return FOREVER_US if self._has_ended else self._position * US_PER_SAMPLE

    def take_tunings(self) -> list[Tuning]:
        """Those that have come into force since the last call."""
        tunings, self._new_tunings = self._new_tunings, []
        return tunings

    def hold(self, samples: Samples) -> None:
        if self._held and len(self._held[-1]) + len(samples) <= _WORTH_JOINING:
            self._held[-1] = np.concatenate((self._held[-1], samples))
        elif len(samples):
            self._held.append(samples)

    def listen(self) -> list[Heard]:
        """Each receiver's new pulses, from the samples whose tuning is known."""
        heard, fed_us = self._catch_up(), self._position * US_PER_SAMPLE
        if not self._bank:
            return [_heard(pulses, fed_us, fed_us) for pulses in heard]
        bank = self._bank
        return [
            _heard(pulses, until_us, max(until_us, fed_us - microseconds(delay_s) - US_PER_SAMPLE))
            for pulses, until_us, delay_s in zip(heard, bank.until_us, bank.delays_s, strict=True)
        ]

    def flush(self) -> list[Heard]:
        """The rest, with the pulses still inside the receivers. The tuner is flushed first."""
        self._has_ended = True
        heard = self._catch_up()
        return [
            _heard(np.concatenate(pulses), FOREVER_US, self._position * US_PER_SAMPLE)
            for pulses in zip(heard, self._drain(), strict=True)
        ]

    def _catch_up(self) -> list[Events]:
        heard = [self._nothing]
        tunings = self._tuner.tunings
        while self._held:
            until = (tunings[0].start_us if tunings else self._tuner.until_us) // US_PER_SAMPLE
            if until > self._position:
                heard += self._feed(until)
            elif tunings:
                heard += self._retune(tunings.popleft())
            else:
                break
        return [np.concatenate(pulses) for pulses in zip(*heard, strict=True)]

    def _drain(self) -> list[Events]:
        return self._bank.flush() if self._bank else self._nothing

    def _feed(self, until: int) -> list[list[Events]]:
        samples = self._held.popleft()
        count = min(len(samples), until - self._position, _MOST_AT_ONCE)
        if count < len(samples):
            self._held.appendleft(samples[count:])
        self._position += count
        if not (self._bank and self.tuning):
            return []
        with np.errstate(over="ignore"):
            scaled = samples[:count] * np.float32(1 / self.tuning.level)
        if not np.abs(scaled).max() <= _FULL_SCALE:
            scaled = np.nan_to_num(scaled).clip(-_FULL_SCALE, _FULL_SCALE)
        if self._held or not self._has_ended:
            return [self._bank.process(scaled)]
        # One pass for the last samples and the run-out: a short file pays by the pass.
        bank, self._bank = self._bank, None
        return [bank.flush(scaled)]

    def _retune(self, tuning: Tuning) -> list[list[Events]]:
        heard = []
        if not self.tuning or tuning.carrier_hz != self.tuning.carrier_hz:
            heard.append(self._drain())
            self._bank = Bank(self._receivers, tuning.carrier_hz, self._position)
        self.tuning = tuning
        self._new_tunings.append(tuning)
        self.listening_from_us = min(self.listening_from_us, self._position * US_PER_SAMPLE)
        return heard


def _heard(events: Events, until_us: int, now_us: int) -> Heard:
    if events.shape[1] == NO_VERDICTS.shape[1]:
        return Heard(NO_PULSES, until_us, now_us, events)
    return Heard(events, until_us, now_us)
