"""The ingest process: reads recordings, and sends them on at the working rate."""

import os
from collections.abc import Iterator
from pathlib import Path

from cabsig.configs.errors import InputError
from cabsig.configs.runtime.settings import Settings
from cabsig.configs.systems import SYSTEMS
from cabsig.ingest.channel import ChannelReader, channel_label
from cabsig.ingest.formats import open_recording
from cabsig.ingest.pulse_table import read_pulses, truth_path
from cabsig.sinks.folder.outcome import FAILED, Outcome
from cabsig.tools.pipeline.channel_choice import choose_channel, external_channels
from cabsig.tools.pipeline.messages import Begin, Chunk, End, Idle, Input, Packet, Ready
from cabsig.tools.pipeline.transport.connection import WorkerConnection


def run(post: WorkerConnection) -> None:
    post.report(Ready(None))
    outlet = post.open_outlet()
    post.report(Idle())
    while isinstance(order := post.next_order(), Input):
        outlet.send(read(order, post.plan.settings, post.plan.execution.chunk_s))
        post.report(Idle())
    outlet.stop()


def read(item: Input, settings: Settings, chunk_s: float) -> Iterator[Packet]:
    """One recording's messages. The last is always an `End`."""
    path = Path(os.fsdecode(item.path))
    try:
        yield from _stream(item.recording, path, settings, chunk_s)
    except InputError as error:
        yield End(Outcome(item.recording, FAILED, _reason(error, path))), []


def _stream(name: str, path: Path, settings: Settings, chunk_s: float) -> Iterator[Packet]:
    recording = open_recording(path, settings.layout)
    truth = [read_pulses(truth_path(path))] if settings.truth else []
    external = external_channels(recording, settings)
    channel = choose_channel(recording, settings)
    system = SYSTEMS[settings.system]
    ratio = system.working_rate_hz / recording.rate_hz
    yield Begin(name, recording.frames and round(recording.frames * ratio), bytes(path)), truth
    reader = ChannelReader(recording, [channel, *external], chunk_s, system)
    position = 0
    for samples, *logic in reader:
        yield Chunk(position), [samples, *logic]
        position += len(samples)
    outcome = Outcome(
        name,
        duration_s=reader.frames_read / recording.rate_hz,
        rate_hz=recording.rate_hz,
        channel=channel + 1,
        start_time=recording.start_time.isoformat() if recording.start_time else None,
    )
    if len(recording.channel_names) > 1 and settings.channel is None:
        outcome = outcome.noting(f"analysed channel {channel_label(recording, channel)}")
    yield End(outcome.noting(*recording.notes)), []


def _reason(error: InputError, path: Path) -> str:
    """Without the recording's own path, which its row already names."""
    reason = str(error).removeprefix(f"{path}: ").replace(f"{path.parent}{os.sep}", "", 1)
    return reason.encode(errors="backslashreplace").decode()
