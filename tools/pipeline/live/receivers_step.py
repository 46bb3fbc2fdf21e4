"""The receivers process of a live run. Beside the rows it sends news, and checkpoints."""

import time
from collections.abc import Iterable, Iterator

from msgspec.structs import replace

from cabsig.configs.runtime.settings import Settings
from cabsig.configs.systems import ALSN
from cabsig.sinks.live.events import TOPIC_OF_TABLE
from cabsig.stages.events import US_PER_S
from cabsig.stages.systems.live import LiveComparison, Step
from cabsig.stages.systems.system import analysis_for
from cabsig.stages.systems.warm_up import warm_up_receivers
from cabsig.tools.pipeline.error_policy import show_if_debugging
from cabsig.tools.pipeline.messages import (
    Begin,
    Checked,
    Checkpoint,
    Chunk,
    End,
    FeedState,
    News,
    Packet,
)
from cabsig.tools.pipeline.receivers_step import completed, findings, packed, unpacked
from cabsig.tools.pipeline.transport.connection import WorkerConnection

_CHECKPOINT_PERIOD_S = 1.0


def run(post: WorkerConnection) -> None:
    settings = post.plan.settings
    post.report(Checked(analysis_for(settings).checked()))
    post.prepare(warm_up_receivers)
    tables = {table for table in TOPIC_OF_TABLE if table != "pulses" or post.plan.announces_pulses}
    inlet, outlet = post.open_inlet(), post.open_outlet()
    outlet.send(_compare(inlet, settings, tables))
    outlet.stop()


def _compare(packets: Iterable[Packet], settings: Settings, tables: set[str]) -> Iterator[Packet]:
    contest, due_s, saved_count = LiveComparison(settings), 0.0, 0

    def told(step: Step, feed: FeedState) -> Iterator[Packet]:
        names, buffers = packed([rows for rows in step.announced if rows.table in tables])
        found = contest.conclusion()
        read_s = contest.sent_until_us / US_PER_S if settings.system == ALSN else None
        envelope = contest.strip.amplitudes(found.carrier_hz)
        news = News(names, feed, step.changes, found.carrier_hz, found.level, read_s, envelope)
        yield news, buffers
        if step.rows:
            yield findings(feed.outcome.recording, 0, step.rows)

    for message, buffers in packets:
        match message:
            case Begin():
                yield message, []
            case Chunk():
                if message.feed:  # The reference's last chunk has none.
                    feed = message.feed
                yield from told(contest.process(*unpacked(message, buffers)), feed)
                if time.monotonic() >= due_s and contest.sample_count > saved_count:
                    yield _checkpoint(contest, feed, settings)
                    due_s, saved_count = (
                        time.monotonic() + _CHECKPOINT_PERIOD_S,
                        contest.sample_count,
                    )
            case End(outcome):
                yield from told(contest.flush(), feed)
                outcome = completed(outcome, contest.conclusion(), b"", settings)
                yield replace(message, outcome=outcome), []


def _checkpoint(contest: LiveComparison, feed: FeedState, settings: Settings) -> Packet:
    try:
        rows, conclusion = contest.ending()
    except Exception as error:  # A plug-in may not let itself be copied; the closed rows are safe.
        show_if_debugging(error)
        rows, conclusion = [], contest.conclusion()
    names, buffers = packed(rows)
    return Checkpoint(completed(feed.outcome, conclusion, b"", settings), names), buffers
