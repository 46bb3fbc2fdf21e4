"""One stream of FLAC, AIFF, Ogg, MP3 or other audio that libsndfile decodes."""

import os
import sys
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import numpy as np
import soundfile

from cabsig.configs.errors import InputError
from cabsig.ingest.formats.parts import Part, PartFile
from cabsig.ingest.formats.samples import as_block, lost_frames, name_channels, split, unit_scale
from cabsig.ingest.recording import Block, Recording

_FITS_INT16 = ("PCM_16", "PCM_S8", "PCM_U8", "ULAW", "ALAW")
# A seek in these gives the very samples that reading from the start does.
_SEEKS_EXACTLY = (*_FITS_INT16, "PCM_24", "PCM_32", "FLOAT", "DOUBLE", "IMA_ADPCM", "MS_ADPCM")
_PIECE_SAMPLES = 1 << 18
_FIRST_LEAP_FRAMES = 4096


class UndecodableError(InputError):
    """libsndfile does not know the coding, or the header is damaged."""


class Decoder(soundfile.SoundFile):  # type: ignore[misc]
    def __init__(self, part: Part) -> None:
        # Opened in any case, so that a lock is told from damage.
        self.source = PartFile(part)
        is_whole = not part.header and part.size_bytes == part.path.stat().st_size
        try:
            super().__init__(_name(part.path) if is_whole else self.source)
        except (soundfile.LibsndfileError, TypeError):
            self.source.close()
            raise UndecodableError(
                "is damaged, or is not audio of a kind that can be decoded"
            ) from None

    def __exit__(self, *_: object) -> None:
        self.close()
        self.source.close()
        self.source.check()

    def seekable(self) -> bool:
        # Or soundfile seeks after each read, which fails in a FLAC of unknown length.
        return False

    def reaches(self, frame: int) -> bool:
        try:
            self.seek(frame)
            return bool(len(self.read(1)))
        except soundfile.LibsndfileError:
            return False


def read_part(part: Part, notes: list[str], is_counted: bool = False) -> Recording:
    """`notes` takes what its reading finds. `is_counted` vouches for the length in its header."""
    with Decoder(part) as decoder:
        names = name_channels(decoder.channels)
        format_name, rate_hz, subtype = decoder.format, decoder.samplerate, decoder.subtype
        # The stated length counts only if the file does reach that far. MP3's may be a guess.
        frames = int(decoder.frames)
        is_counted |= not frames or (not subtype.startswith("MPEG") and decoder.reaches(frames - 1))
    dtype = np.dtype(np.int16 if subtype in _FITS_INT16 else np.float32)

    def blocks(max_frames: int, first_frame: int = 0) -> Iterator[Block]:
        pieces = _decode(part, dtype, recording.frames, recording.note, first_frame)
        return split(pieces, max_frames)

    blocks_from = blocks if is_counted and subtype in _SEEKS_EXACTLY else None
    counted, scale = frames if is_counted else None, unit_scale(dtype)
    recording = Recording(
        format_name, rate_hz, names, counted, blocks, scale, None, notes, blocks_from
    )
    return recording


def _name(path: Path) -> str | bytes:
    """Only bytes can spell every POSIX name."""
    return str(path) if sys.platform == "win32" else os.fsencode(path)


def _decode(
    part: Part, dtype: np.dtype[Any], frames: int | None, note: Callable[[str], None], done: int
) -> Iterator[Block]:
    """From frame `done` to the end, and past damage if the file is known to go on beyond it."""
    if frames is not None and done >= frames:
        return
    decoder = Decoder(part)
    rate_hz, channels = decoder.samplerate, decoder.channels
    is_damaged = bool(done) and not _seeks(decoder, done)
    while True:
        with decoder:
            while not is_damaged:
                piece = np.empty((_PIECE_SAMPLES // channels, channels), dtype)
                try:
                    count = len(decoder.read(out=piece))
                except soundfile.LibsndfileError:
                    count, is_damaged = min(len(piece), max(0, _position(decoder) - done)), True
                if not count:
                    break
                done += count
                yield as_block(piece[:count])
        resumed = _resume(part, done, frames or 0) if is_damaged else None
        if resumed is None:
            break
        note("it is damaged in places; those count as lost samples")
        decoder, position = resumed
        yield from lost_frames(position - done, channels)
        done, is_damaged = position, False
    if not done:
        raise InputError("holds no samples that can be decoded")
    if is_damaged:
        note(f"it is damaged or cut short: only the first {done / rate_hz:.1f} s were read")
    elif frames and done < frames:
        missing_s = (frames - done) / rate_hz
        note(f"it is damaged: {missing_s:.1f} s are missing somewhere, and later times are early")


def _position(decoder: Decoder) -> int:
    try:
        return int(decoder.tell())
    except soundfile.LibsndfileError:
        return 0


def _seeks(decoder: Decoder, frame: int) -> bool:
    try:
        return bool(decoder.seek(frame) == frame)
    except soundfile.LibsndfileError:
        return False


def _resume(part: Part, damaged_at: int, frames: int) -> tuple[Decoder, int] | None:
    """A decoder at a sound place after the damage, and that place."""
    leap = _FIRST_LEAP_FRAMES
    while damaged_at + leap < frames:
        decoder = Decoder(part)  # One that has failed cannot seek again.
        if _seeks(decoder, damaged_at + leap):
            return decoder, damaged_at + leap
        decoder.__exit__()
        leap *= 2
    return None
