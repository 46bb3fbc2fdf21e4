"""The start of a batch run's chain: reads recordings, and passes them on at the working rate."""

import os
from collections.abc import Iterator
from pathlib import Path

from cabsig.configs.errors import InputError
from cabsig.configs.runtime.settings import Settings
from cabsig.ingest.channel import ChannelReader, channel_label
from cabsig.ingest.clipping import ClippingMeter
from cabsig.ingest.formats import open_recording
from cabsig.ingest.pulse_table import read_pulses, truth_path
from cabsig.sinks.folder.outcome import FAILED, Outcome
from cabsig.stages.mixing import CLIPPED
from cabsig.stages.systems.catalogue import system_named
from cabsig.tools.pipeline.buffers import TRUTH, pack_channels
from cabsig.tools.pipeline.channel_choice import choose_channel, external_channels
from cabsig.tools.pipeline.error_policy import encodable, failure, is_recordings_fault
from cabsig.tools.pipeline.messages import Begin, Chunk, End, Idle, Input, Packet
from cabsig.tools.pipeline.odometer import Odometer
from cabsig.tools.pipeline.transport.connection import WorkerConnection


def ordered_recordings(connection: WorkerConnection) -> Iterator[Packet]:
    """Asks the supervisor for one recording after another."""
    plan = connection.plan
    connection.report(Idle())
    while isinstance(order := connection.orders.get(), Input):
        yield from read(order, plan.settings, plan.execution.chunk_s)
        connection.report(Idle())


def read(item: Input, settings: Settings, chunk_s: float) -> Iterator[Packet]:
    """One recording's packets. The last is always an `End`."""
    path = Path(os.fsdecode(item.path))
    try:
        yield from _stream(item.recording, path, settings, chunk_s)
    except InputError as error:
        yield Packet(End(Outcome(item.recording, FAILED, _reason(error, path))), {})
    except BaseException as error:  # A panic in polars is no Exception.
        if not is_recordings_fault(error):
            raise
        yield failure(item.recording, error)


def _stream(name: str, path: Path, settings: Settings, chunk_s: float) -> Iterator[Packet]:
    recording = open_recording(path, settings.layout)
    truth = {TRUTH: read_pulses(truth_path(path))} if settings.truth else {}
    external = external_channels(recording, settings)
    channel = choose_channel(recording, settings)
    band = system_named(settings.system).band
    expected = recording.frames and round(recording.frames * band.rate_hz / recording.rate_hz)
    yield Packet(Begin(name, expected, bytes(path)), truth)
    odometer = Odometer(name, recording, settings)
    clipping = ClippingMeter(odometer.counted(), channel)
    watched = clipping.measured() if settings.steps_db else odometer.counted()
    reader = ChannelReader(watched, [channel, *external], chunk_s, band)
    position = 0
    for channels in reader:
        yield Packet(Chunk(position), pack_channels(channels, settings))
        yield from odometer.packets(position / expected if expected else 0)
        position += len(channels[0])
    yield from odometer.packets(1, is_last=True)
    outcome = Outcome(
        name,
        duration_s=reader.frames_read / recording.rate_hz,
        rate_hz=recording.rate_hz,
        channel=channel + 1,
        start_time=recording.start_time.isoformat() if recording.start_time else None,
    )
    if len(recording.channel_names) > 1 and settings.channel is None:
        outcome = outcome.noting(f"analysed channel {channel_label(recording, channel)}")
    if clipping.share:
        share = f"{100 * clipping.share:.2g} % of its samples are at the recorder's limit"
        outcome = outcome.noting(f"{CLIPPED}: {share}, so its mixes are not like a worse trip")
    yield Packet(End(outcome.noting(*recording.notes)), {})


def _reason(error: InputError, path: Path) -> str:
    """Without the recording's own path, which its row already names."""
    reason = str(error).removeprefix(f"{path}: ").replace(f"{path.parent}{os.sep}", "", 1)
    return encodable(reason)
