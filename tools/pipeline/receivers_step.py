"""The chain's second step: runs every receiver and its judge, and gives the rows of the tables."""

import os
import time
from pathlib import Path

from msgspec.structs import replace

from cabsig.configs.runtime.settings import Settings
from cabsig.sinks.folder.outcome import OK, Outcome
from cabsig.stages.events import US_PER_S
from cabsig.stages.rows import RowBatch
from cabsig.stages.systems.catalogue import system_named
from cabsig.stages.systems.interfaces import Conclusion
from cabsig.tools.pipeline.buffers import channel_names, pack_rows, samples_in
from cabsig.tools.pipeline.error_policy import show_if_debugging
from cabsig.tools.pipeline.messages import (
    RECEIVERS,
    Begin,
    Checkpoint,
    Chunk,
    End,
    LiveUpdate,
    Packet,
    Rows,
)

_CHECKPOINT_PERIOD_S = 1.0


class ReceiversStep:
    """In a live run it also says how things stand, and how the run would end if it were cut."""

    name = RECEIVERS

    def __init__(self, settings: Settings, is_live: bool) -> None:
        self._settings, self._system = settings, system_named(settings.system)
        self._is_live = is_live
        self._checkpoint_due_s, self._checkpoint_samples = 0.0, 0

    def warm_up(self) -> None:
        self._system.warm_up_comparison(self._settings)

    def process(self, packet: Packet) -> list[Packet]:
        message, buffers = packet
        match message:
            case Begin():
                self._begin = message
                self._live = self._system.live_comparison(self._settings) if self._is_live else None
                self._comparison = self._live or self._system.comparison(self._settings)
            case Chunk():
                if message.feed:  # The reference's last chunk has none.
                    self._feed = message.feed
                samples, *logic = (samples_in(buffers, n) for n in channel_names(self._settings))
                rows = self._comparison.process(samples, self._system.unpack_sent(buffers), logic)
                expected = self._begin.expected_samples
                share_done = message.first_sample / expected if expected else 0
                return self._packets(rows, share_done) + self._checkpoint()
            case End(outcome) if outcome.status == OK:
                packets = self._packets(self._comparison.flush(), 1)
                outcome = self._completed(outcome, self._comparison.conclusion())
                return [*packets, Packet(replace(message, outcome=outcome), {})]
        return [packet]

    def _packets(self, rows: list[RowBatch], share_done: float) -> list[Packet]:
        packets = [Packet(Rows(self._begin.recording, share_done), pack_rows(rows))] if rows else []
        if not (live := self._live):
            return packets
        topic, key = live.change_event
        changes = [
            {"event": topic, "receiver": receiver, "time_s": time_s, key: shown or None}
            for receiver, time_s, shown in live.latest.changes
        ]
        _, _, carrier_hz, level, _ = live.conclusion()
        envelope = live.strip.amplitudes(carrier_hz)
        update = LiveUpdate(self._feed, changes, carrier_hz, level, live.judged_until_s, envelope)
        return [Packet(update, pack_rows(live.latest.announced)), *packets]

    def _checkpoint(self) -> list[Packet]:
        live, is_due = self._live, time.monotonic() >= self._checkpoint_due_s
        if not (live and is_due and live.sample_count > self._checkpoint_samples):
            return []
        try:
            rows, conclusion = live.ending()
        except Exception as error:  # A plug-in may not let itself be copied; closed rows are safe.
            show_if_debugging(error)
            rows, conclusion = [], live.conclusion()
        self._checkpoint_due_s = time.monotonic() + _CHECKPOINT_PERIOD_S
        self._checkpoint_samples = live.sample_count
        outcome = self._completed(self._feed.outcome, conclusion)
        return [Packet(Checkpoint(outcome), pack_rows(rows))]

    def _completed(self, outcome: Outcome, found: Conclusion) -> Outcome:
        judged_s = min(found.judged_us / US_PER_S, outcome.duration_s or 0)
        outcome = replace(
            outcome, judged_s=judged_s, carrier_hz=found.carrier_hz, level=found.level
        ).noting(*found.notes)
        if found.found_signal or not self._begin.path:
            return outcome

        from cabsig.ingest.formats import open_recording  # Most recordings hold what is sought.
        from cabsig.tools.pipeline.channel_choice import other_systems_seen

        recording = open_recording(Path(os.fsdecode(self._begin.path)), self._settings.layout)
        return outcome.noting(*other_systems_seen(recording, self._settings))
