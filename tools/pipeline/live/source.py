"""The start of a live run's chain: reads the feed, and passes it on at the working rate."""

import os
import threading
import time
from collections.abc import Iterator
from itertools import chain, islice
from pathlib import Path
from typing import TYPE_CHECKING

from cabsig.configs.errors import InputError, describe_os_error
from cabsig.configs.runtime.feed import FeedSpec, feed_name
from cabsig.configs.runtime.settings import Settings
from cabsig.ingest.feeds import open_feed
from cabsig.ingest.feeds.pump import Pump
from cabsig.ingest.pulse_table import read_pulses, truth_path
from cabsig.ingest.recording import Recording
from cabsig.sinks.folder.outcome import Outcome
from cabsig.sinks.live.recorder import Recorder
from cabsig.tools.pipeline.buffers import TRUTH, pack_channels
from cabsig.tools.pipeline.error_policy import encodable
from cabsig.tools.pipeline.messages import Begin, Chunk, End, FeedState, Notice, Packet, Stop
from cabsig.tools.pipeline.transport.connection import WorkerConnection

if TYPE_CHECKING:
    from cabsig.tools.pipeline.live.channels import LiveChannels


def open_feed_source(connection: WorkerConnection) -> Iterator[Packet]:
    """Begins to read at once, and holds the samples until they are asked for."""
    assert connection.plan.feed
    spec, settings = connection.plan.feed, connection.plan.settings

    def warn(kind: str, text: str) -> None:
        connection.report(Notice(kind, pump.time_s, encodable(text)))

    def await_stop() -> None:
        connection.expect(Stop)
        pump.stop()

    def packets() -> Iterator[Packet]:
        threading.Thread(target=await_stop, daemon=True).start()
        yield from _stream(pump, spec, settings, recorder)

    recorder = Recorder(Path(os.fsdecode(spec.record)), warn) if spec.record else None
    pump = Pump(open_feed(spec, settings.layout), warn, recorder, connection.plan.execution.chunk_s)
    # First of all, as the source does not wait for anything to be imported or compiled.
    pump.start()

    from cabsig.tools.pipeline.live.channels import warm_up

    warm_up()
    # What is known to be wrong by now is refused before the run is said to have begun.
    if pump.is_barren or pump.recording:
        _channels(pump, spec, settings)
    return packets()


def _stream(
    pump: Pump, spec: FeedSpec, settings: Settings, recorder: Recorder | None
) -> Iterator[Packet]:
    from cabsig.tools.pipeline.odometer import Odometer

    name, batches = feed_name(spec), pump.batches(spec.idle_s)
    path = Path(os.fsdecode(spec.source))
    truth = {TRUTH: read_pulses(truth_path(path))} if settings.truth else {}
    first = list(islice(batches, 1))
    recording, channels = _channels(pump, spec, settings)

    def state(read_at_s: float) -> FeedState:
        start_time = recording.start_time.isoformat() if recording.start_time else None
        outcome = Outcome(
            name,
            duration_s=channels.frames_passed / recording.rate_hz,
            rate_hz=recording.rate_hz,
            channel=channels.chosen + 1,
            start_time=start_time,
        )
        lost_s = pump.lost_frames / recording.rate_hz
        outcome = outcome.noting(
            channels.note,
            f"{lost_s:.3f} s of samples were lost" if lost_s else "",
            f"malformed messages skipped: {pump.malformed}" if pump.malformed else "",
            recorder.fault if recorder else "",
        )
        return FeedState(outcome, read_at_s, lost_s, pump.malformed)

    yield Packet(Begin(name, None), truth)
    position, odometer = 0, Odometer(name, recording, settings)
    for batch in chain(first, batches):
        ready = channels.process(batch.block)
        odometer.count(batch.block)
        yield from odometer.packets()
        yield Packet(Chunk(position, state(batch.read_at_s)), pack_channels(ready, settings))
        position += len(ready[0])
    if recorder:
        recorder.close()
    yield from odometer.packets(is_last=True)
    rest, last = channels.flush(), state(time.time())
    yield Packet(Chunk(position, last), pack_channels(rest, settings))
    fault = _fault(pump, spec)
    yield Packet(End(last.outcome.noting(fault and f"ended early: {fault}"), bool(fault)), {})


def _channels(pump: Pump, spec: FeedSpec, settings: Settings) -> tuple[Recording, "LiveChannels"]:
    from cabsig.tools.pipeline.live.channels import LiveChannels

    try:
        if pump.is_barren or not pump.recording:
            raise InputError(_fault(pump, spec) or "gave no samples")
        return pump.recording, LiveChannels(pump.recording, settings)
    except InputError as error:
        raise InputError(f"{feed_name(spec)}: {error}") from None


def _fault(pump: Pump, spec: FeedSpec) -> str:
    """Why the feed broke off, if it did. A fault of our own is raised."""
    if isinstance(pump.error, OSError):
        return describe_os_error(pump.error)
    if pump.error and not isinstance(pump.error, InputError):
        raise pump.error
    return encodable(str(pump.error or "").removeprefix(f"{Path(os.fsdecode(spec.source))}: "))
