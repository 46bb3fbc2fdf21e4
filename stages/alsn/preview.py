"""The receivers' pulses and aspects at once, while the carrier or the level is still followed.

The receivers that are judged run behind the reference, so that no error is due to a tuning that
came late. These twins wait only for the first tuning, and take each later one when it is known.
"""

from cabsig.configs.settings import Settings
from cabsig.stages.alsn.cab_signal import CabSignal
from cabsig.stages.alsn.listener import Listener
from cabsig.stages.alsn.tuner import Tuner
from cabsig.stages.events import FOREVER_US, Heard, Sent
from cabsig.stages.rows import Rows
from cabsig.stages.stage import Samples


class Preview:
    """Gives rows of `pulses`, `cycles` and `aspects`."""

    def __init__(self, settings: Settings) -> None:
        self._tuner = Tuner(settings.carrier_hz, settings.level, 0)
        # Has the same tunings, but does not hold the samples back for later ones.
        self._gate = Tuner(None, None)
        self._gate.tunings = self._tuner.tunings
        self._listener = Listener(settings.receivers, self._gate)
        timings = settings.alsn.decoder
        self._signals = {each.name: CabSignal(each.name, timings) for each in settings.receivers}

    @property
    def shown(self) -> dict[str, str]:
        return {name: signal.aspect for name, signal in self._signals.items()}

    def process(self, samples: Samples, sent: Sent) -> list[Rows]:
        self._listener.hold(samples)
        for stretch in sent.stretches:
            self._tuner.add(stretch)
        is_tuned = self._tuner.tunings or self._listener.tuning
        self._gate.until_us = FOREVER_US if is_tuned else self._tuner.until_us
        return self._rows(self._listener.listen())

    def flush(self) -> list[Rows]:
        """The pulses that the end cut short."""
        return self._rows(self._listener.flush())

    def _rows(self, heard: list[Heard]) -> list[Rows]:
        self._listener.take_tunings()
        rows = []
        for signal, (pulses, until_us, now_us, verdicts) in zip(
            self._signals.values(), heard, strict=True
        ):
            if verdicts is None:
                rows += signal.process(pulses, until_us, now_us)[1]
            else:
                rows += signal.decide(verdicts, min(until_us, now_us))[1]
        return [found for found in rows if len(found.values)]
