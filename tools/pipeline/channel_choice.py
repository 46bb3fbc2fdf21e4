"""Finds the channel that carries the signal, by listening to every one."""

import math

import numpy as np
from msgspec.structs import replace
from numpy.typing import NDArray

from cabsig.configs.errors import InputError
from cabsig.configs.runtime.settings import Settings
from cabsig.ingest.channel import ChannelReader, check_usable, find_channel
from cabsig.ingest.recording import Recording
from cabsig.stages.systems.catalogue import BUILT_IN_SYSTEMS, system_named

# This much signal on one channel settles it.
_ENOUGH_SIGNAL_S = 20.0
# Fixed, so that `--chunk` cannot change the choice.
_CHUNK_S = 30.0
# Channels with nearly as much signal as the best are told apart by their level: one is crosstalk.
_NEARLY = 0.8
# Another system is sought only this far into a recording.
_SOUGHT_S = 300


def external_channels(recording: Recording, settings: Settings) -> list[int]:
    """The index of each hardware receiver's channel."""
    try:
        return [find_channel(recording, wanted) for wanted in settings.external.values()]
    except InputError as error:
        raise InputError(f"{error} (--external)") from None


def odometer_channel(recording: Recording, settings: Settings) -> int | None:
    try:
        return None if settings.odometer is None else find_channel(recording, settings.odometer)
    except InputError as error:
        raise InputError(f"{error} (--odometer)") from None


def candidate_channels(recording: Recording, settings: Settings) -> list[int]:
    """The indices of those that the options leave to carry the signal."""
    channels = list(range(len(recording.channel_names)))
    if settings.channel is not None:
        channels = [find_channel(recording, settings.channel)]
    external = external_channels(recording, settings)
    channels = [channel for channel in channels if channel not in external]
    if not channels:
        raise InputError("--external takes the channel that should carry the code")
    odometer = odometer_channel(recording, settings)
    channels = [channel for channel in channels if channel != odometer]
    if not channels:
        raise InputError("--odometer takes the channel that should carry the code")
    return channels


def choose_channel(recording: Recording, settings: Settings) -> int:
    """Its index. The first, if no channel has a signal. Refuses a recording that is of no use."""
    channels = candidate_channels(recording, settings)
    check_usable(recording, channels)
    if len(channels) == 1:
        return channels[0]
    return channels[best_channel(_listen(recording, channels, settings, math.inf))]


def best_channel(totals: NDArray[np.float64]) -> int:
    """Its row, given each one's seconds of signal and their sum weighted by its level."""
    signal_s, weight = totals.T
    return int(np.argmax(np.where(signal_s >= _NEARLY * signal_s.max(), weight, 0)))


def other_systems_seen(recording: Recording, settings: Settings) -> list[str]:
    """A note for each system, other than the chosen one, that the recording's beginning holds."""
    channels, notes = candidate_channels(recording, settings), []
    for name, system in BUILT_IN_SYSTEMS.items():
        if name != settings.system and recording.rate_hz > 2 * system.carrier_range_hz[0]:
            other = replace(settings, system=name, signal={}, carrier_hz=None)
            if _listen(recording, channels, other, _SOUGHT_S).any():
                notes.append(f"it holds {system.title}: try --system {name}")
    return notes


def _listen(
    recording: Recording, channels: list[int], settings: Settings, longest_s: float
) -> NDArray[np.float64]:
    """For each channel, the seconds of signal and their sum weighted by its level."""
    system, totals = system_named(settings.system), np.zeros((len(channels), 2))
    if not (detectors := [found for _ in channels if (found := system.detector(settings))]):
        return totals
    reader = ChannelReader(recording, channels, _CHUNK_S, system.band)
    for chunks in reader:
        totals += [each.process(chunk) for each, chunk in zip(detectors, chunks, strict=True)]
        is_far_enough = reader.frames_read >= longest_s * recording.rate_hz
        if is_far_enough or totals[:, 0].max() >= _ENOUGH_SIGNAL_S:
            return totals
    return totals + [detector.flush() for detector in detectors]
