"""A comparison as a live run needs it: with news as it happens, and ready to end at any time."""

import copy
from collections.abc import Sequence
from typing import Any, NamedTuple

from cabsig.stages.dsp.envelope_strip import EnvelopeStrip
from cabsig.stages.rows import RowBatch
from cabsig.stages.stage import Samples
from cabsig.stages.systems.interfaces import Conclusion, ReceiverComparison

# The receiver, the time in seconds, and what it shows from then on.
Change = tuple[str, float, str]


class Latest(NamedTuple):
    """The rows to announce now, and the changes in what the receivers show."""

    announced: list[RowBatch]
    changes: list[Change]


class LiveComparison:
    """Gives the same rows as the comparison that it holds, and keeps `latest` up to date."""

    # The topic of a change's event, and the key of what is shown.
    change_event = ("confirmed", "message")

    def __init__(self, comparison: ReceiverComparison, rate_hz: int) -> None:
        self._comparison, self._rate_hz = comparison, rate_hz
        self.strip = EnvelopeStrip(rate_hz)
        self.sample_count = 0
        # How far the reference has read, if there is one.
        self.judged_until_s: float | None = None
        self.latest = Latest([], [])
        self._shown: dict[str, str] = {}

    @property
    def shown(self) -> dict[str, str]:
        return self._comparison.shown

    def conclusion(self) -> Conclusion:
        return self._comparison.conclusion()

    def process(self, samples: Samples, sent: Any, logic: Sequence[Samples]) -> list[RowBatch]:
        self.strip.add(samples)
        self.sample_count += len(samples)
        rows = self._comparison.process(samples, sent, logic)
        self.latest = self._latest(rows, samples, sent)
        return rows

    def flush(self) -> list[RowBatch]:
        rows = self._comparison.flush()
        self.latest = Latest(rows, [])
        return rows

    def ending(self) -> tuple[list[RowBatch], Conclusion]:
        """The last rows if it were to end now."""
        twin = copy.deepcopy(self._comparison)
        return self._catch_up(twin) + twin.flush(), twin.conclusion()

    def _latest(self, rows: list[RowBatch], samples: Samples, sent: Any) -> Latest:
        return Latest(rows, self._changes(("",)))

    def _catch_up(self, twin: ReceiverComparison) -> list[RowBatch]:
        """Gives the twin what it must know before it can end."""
        return []

    def _changes(self, initial: Sequence[str]) -> list[Change]:
        """A receiver that is first seen showing one of `initial` has done so from the start."""
        before, self._shown = self._shown, self.shown
        now_s = self.sample_count / self._rate_hz
        return [
            (receiver, 0.0 if receiver not in before and text in initial else now_s, text)
            for receiver, text in self._shown.items()
            if text != before.get(receiver)
        ]
