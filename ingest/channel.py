"""One channel of a recording, as chunks at the working rate."""

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from cabsig.configs.errors import InputError
from cabsig.configs.systems import Band
from cabsig.ingest.recording import Recording
from cabsig.ingest.resample import Resampler

# Two cycles of the fastest code: less cannot show that a pattern repeats.
SHORTEST_S = 3.2
HIGHEST_RATE_HZ = 5e6
# Blocks of this many values stay in the processor's cache.
_BLOCK_VALUES = 1 << 19
_LONGEST_CHUNK_S = 1200


def find_channel(recording: Recording, wanted: str) -> int:
    """The index of a channel given by its number, counted from 1, or by its name."""
    names = recording.channel_names
    if wanted.isdecimal() and 1 <= int(wanted) <= len(names):
        return int(wanted) - 1
    for spelling in (str, str.casefold):
        matches = [k for k, name in enumerate(names) if spelling(name) == spelling(wanted)]
        if len(matches) == 1:
            return matches[0]
    listed = ", ".join(channel_label(recording, k) for k in range(len(names)))
    raise InputError(f"has no channel {wanted}, only {listed}")


def channel_label(recording: Recording, index: int) -> str:
    """The channel's number, and its name if it has one."""
    number, name = str(index + 1), recording.channel_names[index]
    return number if name in ("", number) else f"{number} ({name})"


def check_usable(recording: Recording, channels: list[int]) -> None:
    """Refuses what is too short or silent. Reads only as far as it takes to tell."""
    frames, first, varies = 0, None, False
    needed = SHORTEST_S * recording.rate_hz
    if recording.frames is None or recording.frames >= needed:
        for block in recording.blocks(1 << 14):
            frames += len(block)
            values = np.nan_to_num(block[:, channels])
            first = values[0] if first is None else first
            varies = varies or bool((values != first).any())
            if varies and (recording.frames or frames) >= needed:
                break
    frames = recording.frames or frames
    if frames < needed:
        raise InputError(
            f"too short to hold a code: {frames / recording.rate_hz:.3g} s,"
            f" and at least {SHORTEST_S} s are needed"
        )
    if recording.rate_hz > HIGHEST_RATE_HZ:
        raise InputError(f"a rate above {HIGHEST_RATE_HZ / 1e6:g} MHz cannot be analysed")
    if not varies:
        some = len(channels) < len(recording.channel_names)
        subject = f"channel {channel_label(recording, channels[0])} is" if some else "is"
        raise InputError(f"{subject} silent: every sample is the same")


class ChannelReader:
    """Iterating gives a chunk for each of the channels, in the file's own units."""

    def __init__(
        self,
        recording: Recording,
        channels: list[int],
        chunk_s: float,
        band: Band,
    ) -> None:
        self._recording, self._channels, self._band = recording, channels, band
        self._chunk_frames = max(1, round(min(chunk_s, _LONGEST_CHUNK_S) * recording.rate_hz))
        self.frames_read = 0

    def __iter__(self) -> Iterator[list[NDArray[np.float32]]]:
        recording, band = self._recording, self._band
        resamplers = [
            Resampler(recording.rate_hz, band.rate_hz, recording.scale, band.top_hz)
            for _ in self._channels
        ]
        pieces: list[list[NDArray[np.float32]]] = [[] for _ in resamplers]
        chunk_start = 0
        block_frames = min(self._chunk_frames, _BLOCK_VALUES // len(recording.channel_names))
        for block in recording.blocks(block_frames):
            self.frames_read += len(block)
            for channel, resampler, held in zip(self._channels, resamplers, pieces, strict=True):
                held.append(resampler.process(block[:, channel]))
            if self.frames_read - chunk_start >= self._chunk_frames:
                yield [np.concatenate(held) for held in pieces]
                pieces, chunk_start = [[] for _ in resamplers], self.frames_read
        yield [
            np.concatenate([*held, r.flush()]) for held, r in zip(pieces, resamplers, strict=True)
        ]
