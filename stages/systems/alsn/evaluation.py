"""Everything that is worked out for one receiver: its errors, its aspects and its failures."""

import numpy as np
from numpy.typing import NDArray

from cabsig.configs.systems.alsn import DecoderTimings
from cabsig.stages.events import NO_PULSES, microseconds
from cabsig.stages.rows import RowBatch
from cabsig.stages.systems.alsn.cab_signal import CabSignal
from cabsig.stages.systems.alsn.events import KINDS, Errors, Heard
from cabsig.stages.systems.alsn.expectation import Expected
from cabsig.stages.systems.alsn.failures import FailureFinder
from cabsig.stages.systems.alsn.judge import STUB_US, Judge
from cabsig.stages.systems.alsn.lapses import LapseFinder
from cabsig.stages.systems.alsn.traces import Traces
from cabsig.stages.systems.alsn.track_history import TrackHistory

# An output that stays on for this long is stuck. Its errors are known only when it lets go, and
# the waveform does not wait for them: only its beginning is kept.
STUCK_US = microseconds(20)
_BEFORE_STUCK_US = microseconds(2)


class Evaluation:
    """Pulses and aspects come out at once; errors and failures wait for the reference."""

    def __init__(
        self, receiver: str, timings: DecoderTimings, traces: Traces, history: TrackHistory
    ) -> None:
        self.receiver, self._traces = receiver, traces
        self.judge = Judge(STUB_US)
        self.signal = CabSignal(receiver, timings)
        self.failures = FailureFinder(receiver, timings, history)
        # Only for a receiver that decides codes.
        self._lapses: LapseFinder | None = None
        self._stuck = NO_PULSES

    def hear(
        self, heard: Heard, expected: list[Expected], judged_from_us: int, tuned_us: int
    ) -> list[RowBatch]:
        """Nothing past `tuned_us` is judged yet."""
        pulses, until_us, now_us, verdicts = heard
        heard_us = min(until_us, tuned_us)
        if verdicts is None:
            changes, rows = self.signal.process(pulses, until_us, now_us)
        else:
            changes, rows = self.signal.decide(verdicts, min(until_us, now_us))
            self._lapses = self._lapses or LapseFinder()
            self.failures.takes_lapses = True
            heard_us = self._lapses.add(expected, verdicts, heard_us)
        self.judge.add_heard(pulses, heard_us)
        shown_us = min(self.signal.until_us, tuned_us)
        for span in self.failures.compare(expected, changes, shown_us, judged_from_us):
            self._traces.mark_failure(*span)
        stuck_from_us = [until_us] if now_us - until_us > STUCK_US else []
        if len(pulses) and (lengths_us := pulses[:, 1] - pulses[:, 0]).max() > STUCK_US:
            self._stuck = np.concatenate((self._stuck, pulses[lengths_us > STUCK_US]))
            stuck_from_us += pulses[lengths_us > STUCK_US, 0].tolist()
        for start_us in stuck_from_us:
            self._traces.mark(start_us - _BEFORE_STUCK_US, start_us)
        return rows

    def take_errors(self) -> Errors:
        """Lapses stand in for the errors of a receiver that decides codes."""
        errors = self.judge.take_errors()
        return self._lapses.take(self.judge.until_us) if self._lapses else errors

    def conclude(self, errors: NDArray[np.void]) -> list[RowBatch]:
        """Takes the errors that its judge has just given out, with their causes."""
        if self._lapses:
            return self._explain_by_lapses(errors)
        if len(errors):
            shown = errors
            for start_us, end_us in self._stuck.tolist():
                shown = shown[(shown["time_us"] <= start_us) | (shown["time_us"] > end_us)]
            self._traces.sample_errors(self.receiver, shown)
        if len(self._stuck):
            self._stuck = self._stuck[self._stuck[:, 1] >= self.judge.until_us]
        failures = self.failures.explain(errors, self.judge.until_us)
        rows = [RowBatch("errors", self.receiver, errors)]
        return rows if failures is None else [*rows, RowBatch("failures", self.receiver, failures)]

    def _explain_by_lapses(self, lapses: NDArray[np.void]) -> list[RowBatch]:
        """They give a failure its cause, but are not pulse errors, and are counted nowhere."""
        failures = self.failures.explain(lapses, self.judge.until_us)
        if failures is None:
            return []
        for kind in KINDS:
            failures[kind] = 0
        return [RowBatch("failures", self.receiver, failures)]
