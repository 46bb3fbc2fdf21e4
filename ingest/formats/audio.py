"""FLAC, AIFF, OGG, MP3 and the other audio files that libsndfile decodes."""

import os
import sys
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import soundfile

from cabsig.configs.errors import InputError
from cabsig.configs.raw_layout import RawLayout
from cabsig.ingest.formats.samples import as_block, name_channels, split, unit_scale
from cabsig.ingest.recording import Block, Recording

_FITS_INT16 = ("PCM_16", "PCM_S8", "PCM_U8", "ULAW", "ALAW")
_PIECE_SAMPLES = 1 << 18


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

    def pieces() -> Iterator[Block]:
        done, damaged = 0, False
        with _Decoder(path) as decoder:
            while not damaged:
                piece = np.empty((_PIECE_SAMPLES // len(names), len(names)), dtype)
                try:
                    count = len(decoder.read(out=piece))
                except soundfile.LibsndfileError:
                    count, damaged = max(0, decoder.tell() - done), True
                if not count:
                    break
                done += count
                yield as_block(piece[:count])
        if not done:
            raise InputError("holds no samples that can be decoded")
        if damaged or done < (frames or 0):
            recording.note(f"it is damaged or cut short: only {done / rate_hz:.1f} s were read")

    recording = Recording(
        format_name, rate_hz, names, frames, lambda most: split(pieces(), most), unit_scale(dtype)
    )
    return recording
