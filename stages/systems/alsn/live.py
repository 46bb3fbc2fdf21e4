"""ALSN's comparison in a live run: aspects change at exact times, and the reference lags."""

from cabsig.configs.runtime.settings import Settings
from cabsig.configs.systems.alsn import UNCERTAIN, WORKING_RATE_HZ
from cabsig.stages.events import ASPECTS, NO_PULSES, NO_SAMPLES, US_PER_S, US_PER_SAMPLE
from cabsig.stages.rows import RowBatch
from cabsig.stages.stage import Samples
from cabsig.stages.systems.alsn.comparison import Comparison
from cabsig.stages.systems.alsn.preview import Preview
from cabsig.stages.systems.alsn.sent import Sent, Stretch
from cabsig.stages.systems.interfaces import ReceiverComparison
from cabsig.stages.systems.live import Change, Latest, LiveComparison

_PREVIEWED = ("pulses", "cycles", "aspects")


class LiveAlsn(LiveComparison):
    change_event = ("aspect", "aspect")

    def __init__(self, settings: Settings) -> None:
        super().__init__(Comparison(settings, is_live=True), WORKING_RATE_HZ)
        self._external_count = len(settings.external)
        self._preview = None if settings.carrier_hz and settings.level else Preview(settings)
        self._sent_until_us, self.judged_until_s = 0, 0.0

    @property
    def shown(self) -> dict[str, str]:
        return super().shown | (self._preview.shown if self._preview else {})

    def flush(self) -> list[RowBatch]:
        rows = super().flush()
        if self._preview:
            self.latest = Latest(self._preview.flush() + self._not_previewed(rows), [])
        return rows

    def _latest(self, rows: list[RowBatch], samples: Samples, sent: Sent) -> Latest:
        if sent.stretches:
            self._sent_until_us = sent.stretches[-1].end_us
            self.judged_until_s = self._sent_until_us / US_PER_S
        if self._preview:
            rows = self._preview.process(samples, sent) + self._not_previewed(rows)
        changes = self._aspect_changes(rows) + self._changes(ASPECTS)
        return Latest(rows, sorted(changes, key=lambda change: change[1]))

    def _catch_up(self, twin: ReceiverComparison) -> list[RowBatch]:
        """What the reference has not read is uncertain."""
        start_us, end_us = self._sent_until_us, self.sample_count * US_PER_SAMPLE
        unread = Sent([Stretch(start_us, end_us, UNCERTAIN)] * (start_us < end_us), NO_PULSES)
        return twin.process(NO_SAMPLES, unread, [NO_SAMPLES] * self._external_count)

    def _not_previewed(self, rows: list[RowBatch]) -> list[RowBatch]:
        twins = self._preview.shown if self._preview else {}
        return [r for r in rows if not (r.receiver in twins and r.table in _PREVIEWED)]

    def _aspect_changes(self, rows: list[RowBatch]) -> list[Change]:
        """Each aspect that has ended tells exactly when the next began."""
        shown, changes = self.shown, []
        for table, receiver, ended in rows:
            if table == "aspects":
                if receiver not in self._shown:
                    changes.append((receiver, 0.0, ASPECTS[ended["aspect"][0]]))
                following = [*(ASPECTS[k] for k in ended["aspect"][1:]), shown[receiver]]
                times_s = (ended["end_us"] / US_PER_S).tolist()
                changes += [(receiver, *change) for change in zip(times_s, following, strict=True)]
                self._shown[receiver] = shown[receiver]
        return changes
