"""FLAC, AIFF, OGG, MP3 and the other audio files that libsndfile decodes."""

import os
import sys
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import numpy as np
import soundfile

from cabsig.configs.errors import InputError
from cabsig.configs.runtime.raw_layout import RawLayout
from cabsig.ingest.formats.samples import as_block, lost_frames, name_channels, split, unit_scale
from cabsig.ingest.recording import Block, Recording

_FITS_INT16 = ("PCM_16", "PCM_S8", "PCM_U8", "ULAW", "ALAW")
_PIECE_SAMPLES = 1 << 18
_FIRST_LEAP_FRAMES = 4096


class _Decoder(soundfile.SoundFile):  # type: ignore[misc]
    def __init__(self, path: Path) -> None:
        try:
            # Only bytes can spell every POSIX name.
            super().__init__(str(path) if sys.platform == "win32" else os.fsencode(path))
        except (soundfile.LibsndfileError, TypeError):
            raise InputError("is damaged, or is not audio of a kind that can be decoded") from None

    def seekable(self) -> bool:
        # Or soundfile seeks after each read, which fails in a FLAC of unknown length.
        return False

    def checked_frames(self) -> int | None:
        """The stated length, if the file does reach that far."""
        if self.format == "MP3":  # Its length may be a guess from the bit rate.
            return None
        try:
            self.seek(self.frames - 1)
            return int(self.frames) if len(self.read(1)) else None
        except soundfile.LibsndfileError:
            return None


def read(path: Path, layout: RawLayout) -> Recording:
    with _Decoder(path) as decoder:
        names = name_channels(decoder.channels)
        format_name, rate_hz = decoder.format, decoder.samplerate
        dtype = np.dtype(np.int16 if decoder.subtype in _FITS_INT16 else np.float32)
        frames = decoder.checked_frames() if decoder.frames else 0

    def blocks(max_frames: int) -> Iterator[Block]:
        return split(_decode(path, dtype, frames, recording.note), max_frames)

    recording = Recording(format_name, rate_hz, names, frames, blocks, unit_scale(dtype))
    return recording


def _decode(
    path: Path, dtype: np.dtype[Any], frames: int | None, note: Callable[[str], None]
) -> Iterator[Block]:
    """Decodes to the end, and past damage if the file is known to go on beyond it."""
    done, decoder = 0, _Decoder(path)
    rate_hz, channels = decoder.samplerate, decoder.channels
    while True:
        with decoder:
            is_damaged = False
            while not is_damaged:
                piece = np.empty((_PIECE_SAMPLES // channels, channels), dtype)
                try:
                    count = len(decoder.read(out=piece))
                except soundfile.LibsndfileError:
                    count, is_damaged = max(0, decoder.tell() - done), True
                if not count:
                    break
                done += count
                yield as_block(piece[:count])
        resumed = _resume(path, done, frames or 0) if is_damaged else None
        if resumed is None:
            break
        note("it is damaged in places; those count as lost samples")
        decoder, position = resumed
        yield from lost_frames(position - done, channels)
        done = position
    if not done:
        raise InputError("holds no samples that can be decoded")
    if is_damaged:
        note(f"it is damaged or cut short: only the first {done / rate_hz:.1f} s were read")
    elif frames and done < frames:
        missing_s = (frames - done) / rate_hz
        note(f"it is damaged: {missing_s:.1f} s are missing somewhere, and later times are early")


def _resume(path: Path, damaged_at: int, frames: int) -> tuple[_Decoder, int] | None:
    """A decoder at a sound place after the damage, and that place."""
    leap = _FIRST_LEAP_FRAMES
    while damaged_at + leap < frames:
        decoder = _Decoder(path)  # One that has failed cannot seek again.
        try:
            return decoder, decoder.seek(damaged_at + leap)
        except soundfile.LibsndfileError:
            decoder.close()
        leap *= 2
    return None
