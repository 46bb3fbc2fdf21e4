"""A system's contest as a live run needs it: with news as it happens, and ready to end any time."""

import copy
from collections.abc import Sequence
from typing import NamedTuple

from cabsig.configs.runtime.settings import Settings
from cabsig.configs.systems import ALSN, SYSTEMS
from cabsig.configs.systems.alsn import UNCERTAIN
from cabsig.stages.dsp.envelope_strip import EnvelopeStrip
from cabsig.stages.events import ASPECTS, NO_PULSES, NO_SAMPLES, US_PER_S
from cabsig.stages.rows import RowBatch
from cabsig.stages.stage import Samples
from cabsig.stages.systems.alsn.sent import Sent, Stretch
from cabsig.stages.systems.system import Conclusion, analysis_for


class Step(NamedTuple):
    """The rows for the tables; those to announce now; and who shows what from which second."""

    rows: list[RowBatch]
    announced: list[RowBatch]
    changes: list[tuple[str, float, str]]


class LiveComparison:
    def __init__(self, settings: Settings) -> None:
        self._settings, self._rate_hz = settings, SYSTEMS[settings.system].working_rate_hz
        self._contest = analysis_for(settings).contest(is_live=True)
        self._preview = None
        if settings.system == ALSN and not (settings.carrier_hz and settings.level):
            from cabsig.stages.systems.alsn.preview import Preview

            self._preview = Preview(settings)
        self.strip = EnvelopeStrip(self._rate_hz)
        self.sample_count = self.sent_until_us = 0
        self._shown: dict[str, str] = {}

    def conclusion(self) -> Conclusion:
        return self._contest.conclusion()

    def process(self, samples: Samples, sent: Sent, logic: Sequence[Samples]) -> Step:
        self.strip.add(samples)
        self.sample_count += len(samples)
        if sent.stretches:
            self.sent_until_us = sent.stretches[-1].end_us
        rows = self._contest.process(samples, sent, logic)
        announced = self._announced(
            rows, self._preview.process(samples, sent) if self._preview else []
        )
        return Step(rows, announced, self._changes(announced))

    def flush(self) -> Step:
        rows = self._contest.flush()
        return Step(rows, self._announced(rows, self._preview.flush() if self._preview else []), [])

    def ending(self) -> tuple[list[RowBatch], Conclusion]:
        """The last rows if it were to end now, with what the reference has not read uncertain."""
        twin, end_us = copy.deepcopy(self._contest), self.sample_count * US_PER_S // self._rate_hz
        unread = [Stretch(self.sent_until_us, end_us, UNCERTAIN)] * (self.sent_until_us < end_us)
        logic = [NO_SAMPLES] * len(self._settings.external)
        rows = twin.process(NO_SAMPLES, Sent(unread, NO_PULSES), logic) + twin.flush()
        return rows, twin.conclusion()

    def _announced(self, rows: list[RowBatch], previewed: list[RowBatch]) -> list[RowBatch]:
        if not self._preview:
            return rows
        twins, prompt = self._preview.shown, ("pulses", "cycles", "aspects")
        return previewed + [r for r in rows if not (r.receiver in twins and r.table in prompt)]

    def _changes(self, announced: list[RowBatch]) -> list[tuple[str, float, str]]:
        shown = self._contest.shown | (self._preview.shown if self._preview else {})
        changes = []
        for table, receiver, ended in announced:
            if table == "aspects" and shown[receiver] in ASPECTS:
                if receiver not in self._shown:
                    changes.append((receiver, 0.0, ASPECTS[ended["aspect"][0]]))
                # Each aspect that has ended tells exactly when the next began.
                following = [*(ASPECTS[k] for k in ended["aspect"][1:]), shown[receiver]]
                times_s = (ended["end_us"] / US_PER_S).tolist()
                changes += [(receiver, *change) for change in zip(times_s, following, strict=True)]
                self._shown[receiver] = shown[receiver]
        for receiver, text in shown.items():
            if text != self._shown.get(receiver):
                is_initial = receiver not in self._shown and text in ("", *ASPECTS)
                time_s = 0.0 if is_initial else self.sample_count / self._rate_hz
                changes.append((receiver, time_s, text))
        self._shown = shown
        return sorted(changes, key=lambda change: change[1])
