"""Compares every receiver with what was sent, for one recording."""

import numpy as np

from cabsig.configs.alsn import UNCERTAIN
from cabsig.configs.receivers import REFERENCE
from cabsig.configs.settings import Settings
from cabsig.stages.events import FOREVER_US, NO_PULSES, Errors, Pulses, Sent
from cabsig.stages.judge import Judge
from cabsig.stages.listener import Listener
from cabsig.stages.rows import ROW_TYPES, Rows
from cabsig.stages.sections import Sectioner
from cabsig.stages.stage import Samples
from cabsig.stages.timeline import Timeline
from cabsig.stages.tuner import Tuner, Tuning


class Comparison:
    """Samples and what was sent in, rows of the tables out."""

    def __init__(self, settings: Settings) -> None:
        self._tuner = Tuner(settings.carrier_hz, settings.level)
        self._listener = Listener(settings.receivers, self._tuner)
        self._judges = {receiver.name: Judge() for receiver in settings.receivers}
        self._sectioner = Sectioner(settings.alsn)
        self._timeline = Timeline()
        # The time that was not uncertain, and in which the receivers listened.
        self.judged_us = 0

    @property
    def tuning(self) -> Tuning | None:
        """The latest; None if no code has been found to tune to."""
        return self._listener.tuning

    def process(self, samples: Samples, sent: Sent) -> list[Rows]:
        self._listener.hold(samples)
        self._timeline.add(sent.stretches)
        for stretch in sent.stretches:
            self._tuner.add(stretch)
        for judge in self._judges.values():
            judge.add_sent(sent.pulses, self._timeline.until_us)
        heard = self._listener.listen()
        rows = [
            Rows("sections", "", self._sectioner.process(sent.stretches)),
            _pulse_rows(REFERENCE, sent.pulses),
            *self._judge(heard, self._listener.until_us),
        ]
        return [found for found in rows if len(found.values)]

    def flush(self) -> list[Rows]:
        self._tuner.flush()
        heard = self._listener.listen()
        rows = self._judge(heard, self._listener.until_us)
        for judge in self._judges.values():
            judge.add_sent(NO_PULSES, FOREVER_US)
        rows += self._judge(self._listener.flush(), [FOREVER_US] * len(self._judges))
        rows.append(Rows("sections", "", self._sectioner.flush()))
        return [found for found in rows if len(found.values)]

    def _judge(self, heard: list[Pulses], until_us: list[int]) -> list[Rows]:
        rows = []
        for (name, judge), pulses, until in zip(self._judges.items(), heard, until_us, strict=True):
            judge.add_heard(pulses, until)
            rows += [_pulse_rows(name, pulses), self._error_rows(name, judge.take_errors())]
        settled_us = min(judge.until_us for judge in self._judges.values())
        self.judged_us = self._timeline.forget(settled_us, self._listener.listening_from_us)
        return rows

    def _error_rows(self, receiver: str, errors: Errors) -> Rows:
        values = np.zeros(len(errors), ROW_TYPES["errors"])
        if len(errors):
            values["time_us"], values["kind"] = errors.T
            values["code"] = self._timeline.codes_at(values["time_us"])
            listened = values["time_us"] >= self._listener.listening_from_us
            values = values[listened & (values["code"] != UNCERTAIN)]
        return Rows("errors", receiver, values)


def _pulse_rows(receiver: str, pulses: Pulses) -> Rows:
    return Rows("pulses", receiver, np.ascontiguousarray(pulses).view(ROW_TYPES["pulses"])[:, 0])
