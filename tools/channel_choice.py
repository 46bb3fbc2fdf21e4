"""Finds the channel that carries the code, by running the reference on every one."""

import numpy as np

from cabsig.configs.errors import InputError
from cabsig.configs.settings import Settings
from cabsig.ingest.channel import ChannelReader, check_usable, find_channel
from cabsig.ingest.recording import Recording
from cabsig.stages.events import US_PER_S, Sent

# This much code on one channel settles it.
_ENOUGH_CODE_S = 20.0
# Fixed, so that `--chunk` cannot change the choice.
_CHUNK_S = 30.0
# Channels with nearly as much code as the best are told apart by their level: one is crosstalk.
_NEARLY = 0.8


def external_channels(recording: Recording, settings: Settings) -> list[int]:
    """The index of each hardware receiver's channel."""
    try:
        return [find_channel(recording, wanted) for wanted in settings.external.values()]
    except InputError as error:
        raise InputError(f"{error} (--external)") from None


def choose_channel(recording: Recording, settings: Settings) -> int:
    """Its index. The first, if no channel has a code. Refuses a recording that is of no use."""
    channels = list(range(len(recording.channel_names)))
    if settings.channel is not None:
        channels = [find_channel(recording, settings.channel)]
    external = external_channels(recording, settings)
    channels = [channel for channel in channels if channel not in external]
    if not channels:
        raise InputError("--external takes the channel that should carry the code")
    check_usable(recording, channels)
    if len(channels) == 1:
        return channels[0]

    from cabsig.stages.reference.reference import Reference  # Most recordings have one channel.

    references = [Reference(settings.alsn, settings.carrier_hz) for _ in channels]
    totals = np.zeros((len(channels), 2))
    for chunks in ChannelReader(recording, channels, _CHUNK_S):
        totals += [_measure(r.process(c)) for r, c in zip(references, chunks, strict=True)]
        if totals[:, 0].max() >= _ENOUGH_CODE_S:
            break
    else:
        totals += [_measure(reference.flush()) for reference in references]
    coded_s, weight = totals.T
    return channels[int(np.argmax(np.where(coded_s >= _NEARLY * coded_s.max(), weight, 0)))]


def _measure(sent: Sent) -> tuple[float, float]:
    """The seconds of code, and their sum weighted by its level."""
    coded = [
        ((s.end_us - s.start_us) / US_PER_S, s.end_level or 0) for s in sent.stretches if s.has_code
    ]
    return sum(seconds for seconds, _ in coded), sum(seconds * level for seconds, level in coded)
