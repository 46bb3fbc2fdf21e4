"""Compares every receiver with what was sent, for one recording."""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from cabsig.configs.receivers import REFERENCE
from cabsig.configs.runtime.settings import Settings
from cabsig.configs.systems.alsn import UNCERTAIN
from cabsig.stages.dsp.recent_samples import RecentSamples
from cabsig.stages.events import FOREVER_US, NO_PULSES, microseconds
from cabsig.stages.rows import RowBatch
from cabsig.stages.stage import Samples
from cabsig.stages.systems.alsn.cab_signal import CabSignal
from cabsig.stages.systems.alsn.causes import AHEAD_US, CauseFinder
from cabsig.stages.systems.alsn.decoder import Change
from cabsig.stages.systems.alsn.evaluation import STUCK_US, Evaluation
from cabsig.stages.systems.alsn.events import Heard
from cabsig.stages.systems.alsn.expectation import Expectation
from cabsig.stages.systems.alsn.external import Calibration, ExternalReceiver
from cabsig.stages.systems.alsn.failures import FailureFinder
from cabsig.stages.systems.alsn.outages import OutageLog
from cabsig.stages.systems.alsn.sections import Sectioner, level_rows
from cabsig.stages.systems.alsn.sent import Sent
from cabsig.stages.systems.alsn.tables import ROW_TYPES
from cabsig.stages.systems.alsn.timeline import Timeline
from cabsig.stages.systems.alsn.traces import Traces
from cabsig.stages.systems.alsn.track_faults import FaultFinder
from cabsig.stages.systems.alsn.track_history import TrackHistory
from cabsig.stages.systems.alsn.track_limits import Flagger
from cabsig.stages.systems.alsn.tuned_receivers import TunedReceivers
from cabsig.stages.systems.alsn.tuner import LOOK_AHEAD_US, Tuner, Tuning
from cabsig.stages.systems.interfaces import Conclusion

_NO_ERRORS = np.empty(0, ROW_TYPES["errors"])
_NOT_RUN = "no ALSN code found, so the receivers were not run; --carrier with --level runs them"


class Comparison:
    """Samples and what was sent in, rows of the tables out."""

    def __init__(self, settings: Settings, is_live: bool = False) -> None:
        timings = settings.alsn.decoder
        self._tuner = Tuner(settings.carrier_hz, settings.level, 0 if is_live else LOOK_AHEAD_US)
        self._receivers = TunedReceivers(settings.receivers, self._tuner)
        self._external = {name: ExternalReceiver() for name in settings.external}
        self._recent, self._timeline = RecentSamples(), Timeline()
        self._causes, self._traces = CauseFinder(self._recent), Traces(self._recent)
        self._history, self._outages = TrackHistory(), OutageLog()
        self._evaluations = [
            Evaluation(name, timings, self._traces, self._history)
            for name in settings.receiver_names
        ]
        self._reference = CabSignal(REFERENCE, timings)
        self._expectation = Expectation(timings, self._history)
        self._faults = FaultFinder(settings.alsn, self._history)
        self._sectioner, self._flagger = Sectioner(settings.alsn), Flagger(settings.alsn)
        self._recovery_us = timings.recovery_us
        # An error or a failure is found at most this long after the waveform that shows it.
        self._late_us = STUCK_US + microseconds(20 + 2 * timings.tolerated_delay_s)
        # The time that was not uncertain, and in which the receivers listened.
        self.judged_us = 0
        self._found_code = False

    @property
    def tuning(self) -> Tuning | None:
        """The latest; None if no code has been found to tune to."""
        return self._receivers.tuning

    @property
    def shown(self) -> dict[str, str]:
        """What each cab signal shows, as far as it has got; the reference's is behind the rest."""
        shown = {evaluation.receiver: evaluation.signal.aspect for evaluation in self._evaluations}
        return {REFERENCE: self._reference.aspect, **shown}

    def conclusion(self) -> Conclusion:
        notes = [_calibration_note(name, each.calibration) for name, each in self._external.items()]
        if not self.tuning:
            return Conclusion(self.judged_us, False, notes=(*notes, _NOT_RUN))
        return Conclusion(self.judged_us, self._found_code, *self.tuning[1:], tuple(notes))

    def process(
        self, samples: Samples, sent: Sent, logic: Sequence[Samples] = ()
    ) -> list[RowBatch]:
        """`logic` holds the same stretch of each hardware receiver's output."""
        self._receivers.hold(samples)
        self._recent.add(samples)
        self._timeline.add(sent.stretches)
        for stretch in sent.stretches:
            self._tuner.add(stretch)
            self._found_code |= stretch.has_code
        until_us = self._timeline.until_us
        for evaluation in self._evaluations:
            evaluation.judge.add_sent(sent.pulses, until_us - AHEAD_US)
        heard = self._receivers.listen()
        for receiver, output in zip(self._external.values(), logic, strict=True):
            heard.append(receiver.process(output, sent.pulses, until_us))
        changes, rows = self._reference.process(sent.pulses, until_us, until_us)
        self._faults.hold(sent)
        self._flagger.hold(self._sectioner.process(sent.stretches))
        rows.append(RowBatch("levels", "", level_rows(sent.stretches)))
        rows += self._compare(sent, changes, heard, is_last=False)
        settled_us = (
            min(evaluation.failures.until_us for evaluation in self._evaluations) - self._late_us
        )
        rows.append(RowBatch("traces", "", self._traces.take(settled_us)))
        self._recent.forget(self._causes.forget(settled_us, self._errors_from_us))
        return [found for found in rows if len(found.values)]

    def flush(self) -> list[RowBatch]:
        self._tuner.flush()
        for evaluation in self._evaluations:
            evaluation.judge.add_sent(NO_PULSES, FOREVER_US)
        heard = self._receivers.flush() + [each.flush() for each in self._external.values()]
        self._flagger.hold(self._sectioner.flush())
        rows = self._compare(Sent([], NO_PULSES), [], heard, is_last=True)
        rows += self._reference.flush()
        for evaluation in self._evaluations:
            rows += evaluation.signal.flush()
        rows.append(RowBatch("traces", "", self._traces.take(FOREVER_US)))
        return [found for found in rows if len(found.values)]

    @property
    def _errors_from_us(self) -> int:
        return min(evaluation.judge.until_us for evaluation in self._evaluations)

    def _compare(
        self, sent: Sent, changes: list[Change], heard: list[Heard], is_last: bool
    ) -> list[RowBatch]:
        """`changes` are those of the reference's aspect."""
        tunings = self._receivers.take_tunings()
        self._causes.add(sent, tunings)
        from_us = self._receivers.listening_from_us
        # A receiver that starts late needs time to light its first aspect.
        judged_from_us = from_us and from_us + self._recovery_us
        # Whether anybody listened, and at what level, is known only this far.
        tuned_us = self._receivers.position_us
        faults, starts_us = self._faults.take(tunings, tuned_us)
        for start_us in starts_us:
            self._traces.mark_fault(start_us)
        until_us = self._timeline.until_us
        expected = self._expectation.process(sent.stretches, changes, until_us, is_last)
        rows = [
            RowBatch("sections", "", self._flagger.take(tunings, tuned_us)),
            RowBatch("track_faults", "", faults),
        ]
        for evaluation, its_heard in zip(self._evaluations, heard, strict=True):
            rows += evaluation.hear(its_heard, expected, judged_from_us, tuned_us)
        for evaluation, errors in zip(self._evaluations, self._errors(from_us), strict=True):
            rows += evaluation.conclude(errors)
        self.judged_us = self._timeline.forget(self._errors_from_us, from_us)
        return [*rows, RowBatch("outages", "", self._take_outages(is_last))]

    def _take_outages(self, is_last: bool) -> NDArray[np.void]:
        finders = [evaluation.failures for evaluation in self._evaluations]
        self._history.forget(min(finder.history_from_us for finder in finders))
        sources: list[Expectation | FailureFinder] = [self._expectation, *finders]
        until_us = FOREVER_US if is_last else min(source.outages_from_us for source in sources)
        return self._outages.take(
            [o for source in sources for o in source.take_outages()], until_us
        )

    def _errors(self, listening_from_us: int) -> list[NDArray[np.void]]:
        """Each receiver's new rows of `errors`."""
        found = [evaluation.take_errors() for evaluation in self._evaluations]
        errors = np.concatenate(found)
        if not len(errors):
            return [_NO_ERRORS] * len(found)
        values = np.zeros(len(errors), ROW_TYPES["errors"])
        values["time_us"], values["kind"] = errors.T
        values["code"] = self._timeline.codes_at(values["time_us"])
        counted = (values["time_us"] >= listening_from_us) & (values["code"] != UNCERTAIN)
        values = values[counted]
        self._causes.explain(values)
        ends = np.append(0, counted.cumsum())[np.cumsum([0, *map(len, found)])].tolist()
        return [values[first:end] for first, end in pairwise(ends)]


def _calibration_note(receiver: str, found: Calibration | None) -> str:
    if not found:
        return f"{receiver} never follows the code, so it heard nothing: check --external"
    polarity = "low" if found.is_inverted else "high"
    return f"{receiver} is {polarity} in a pulse and lags by {found.delay_us // 1000} ms"
