"""The receivers' pulses and aspects at once, while the carrier or the level is still followed.

The receivers that are judged run behind the reference, so that no error is due to a tuning that
came late. These twins wait only for the first tuning, and take each later one when it is known.
"""

from cabsig.configs.runtime.settings import Settings
from cabsig.stages.events import FOREVER_US
from cabsig.stages.rows import RowBatch
from cabsig.stages.stage import Samples
from cabsig.stages.systems.alsn.cab_signal import CabSignal
from cabsig.stages.systems.alsn.events import Heard
from cabsig.stages.systems.alsn.sent import Sent
from cabsig.stages.systems.alsn.tuned_receivers import TunedReceivers
from cabsig.stages.systems.alsn.tuner import Tuner


class Preview:
    """Gives rows of `pulses`, `cycles` and `aspects`."""

    def __init__(self, settings: Settings) -> None:
        self._tuner = Tuner(settings.carrier_hz, settings.level, 0)
        # Has the same tunings, but does not hold the samples back for later ones.
        self._gate = Tuner(None, None)
        self._gate.tunings = self._tuner.tunings
        self._receivers = TunedReceivers(settings.receivers, self._gate)
        timings = settings.alsn.decoder
        self._signals = {each.name: CabSignal(each.name, timings) for each in settings.receivers}

    @property
    def shown(self) -> dict[str, str]:
        return {name: signal.aspect for name, signal in self._signals.items()}

    def process(self, samples: Samples, sent: Sent) -> list[RowBatch]:
        self._receivers.hold(samples)
        for stretch in sent.stretches:
            self._tuner.add(stretch)
        is_tuned = self._tuner.tunings or self._receivers.tuning
        self._gate.until_us = FOREVER_US if is_tuned else self._tuner.until_us
        return self._rows(self._receivers.listen())

    def flush(self) -> list[RowBatch]:
        """The pulses that the end cut short."""
        return self._rows(self._receivers.flush())

    def _rows(self, heard: list[Heard]) -> list[RowBatch]:
        self._receivers.take_tunings()
        rows = []
        for signal, (pulses, until_us, now_us, verdicts) in zip(
            self._signals.values(), heard, strict=True
        ):
            if verdicts is None:
                rows += signal.process(pulses, until_us, now_us)[1]
            else:
                rows += signal.decide(verdicts, min(until_us, now_us))[1]
        return [found for found in rows if len(found.values)]
