"""M4A, AAC, WMA and the sound of a video, through PyAV, which carries FFmpeg's decoders."""

import re
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import numpy as np

from cabsig.configs.errors import InputError
from cabsig.configs.runtime.raw_layout import RawLayout
from cabsig.ingest.extras import require
from cabsig.ingest.formats import limits, signatures
from cabsig.ingest.formats.parts import Part, PartFile, cut_at, joined, note_of_joins
from cabsig.ingest.formats.samples import as_block, lost_frames, name_channels, split, unit_scale
from cabsig.ingest.recording import Block, Recording

_NAMES = {"mp4": "M4A", "asf": "WMA", "matroska": "Matroska", "wv": "WavPack"}
# The arguments of `cut_at`, for the containers whose decoder would stop after the first file.
_STARTS = {
    "mp4": (b"ftyp", rb"\0\0\0[\x10-\x40]ftyp[\w ]{4}", 4),
    "asf": (signatures.ASF, re.escape(signatures.ASF), 0),
    "matroska": (b"\x1a\x45\xdf\xa3", rb"\x1a\x45\xdf\xa3.{1,8}\x42\x86\x81\x01", 0),
}
_PIECE_FRAMES = 1 << 15
# A packet's time may be this far off with nothing lost. WMA's are rough.
_SLACK_S, _WMA_SLACK_S = 0.05, 0.3
# A longer leap is more likely a damaged time than a pause.
_LONGEST_LEAP_S = 3600
_DAMAGED = "it is damaged in places; those count as lost samples"


def read(path: Path, layout: RawLayout) -> Recording:
    whole = Part(path, 0, path.stat().st_size)
    container = _container(whole)
    parts = cut_at(whole, *_STARTS[container]) if container in _STARTS else [whole]
    notes = [note_of_joins(len(parts))] if len(parts) > 1 else []
    return joined([read_part(part, container, notes) for part in parts], notes)


def is_sound_alone(path: Path) -> bool:
    """False for a video, and if that cannot be told."""
    whole = Part(path, 0, path.stat().st_size)
    with suppress(InputError), _opened(whole, _container(whole)) as file:
        return bool(file.streams.audio) and not file.streams.video
    return False


def read_part(part: Part, container: str, notes: list[str] | None = None) -> Recording:
    """`container` is FFmpeg's name for it."""
    with _opened(part, container) as file:
        if not file.streams.audio:
            raise InputError("holds no sound")
        # A header's rate may be half of the true one, as in HE-AAC.
        first = next(filter(None, _frames(file)), None)
        if first is None:
            raise InputError("holds no samples that can be decoded")
        rate_hz, names = first.sample_rate, name_channels(first.layout.nb_channels)
        tracks = len(file.streams.audio)

    def blocks(max_frames: int) -> Iterator[Block]:
        return split(_gathered(_decode(part, container, recording)), max_frames)

    name = _NAMES.get(container, container.upper())
    recording = Recording(name, rate_hz, names, None, blocks, notes=[] if notes is None else notes)
    if tracks > 1:
        recording.note(f"only the first of its {tracks} sound tracks was read")
    return recording


def _container(whole: Part) -> str:
    head = whole.read(0, 32)
    found = (name for name, start in signatures.MEDIA.items() if re.match(start, head, re.DOTALL))
    return next(found, "aac")


@contextmanager
def _opened(part: Part, container: str) -> Iterator[Any]:
    av = require("av", "media", f"reading {_NAMES.get(container, container.upper())}")
    with PartFile(part) as source:
        try:
            # With the container named, FFmpeg takes no file for a playlist of others.
            with av.open(source, "r", container, metadata_errors="replace") as file:
                yield file
        except (av.FFmpegError, ValueError, OverflowError, IndexError):
            source.check()
            raise InputError(
                "is damaged, or its recorder did not finish it, so it cannot be decoded"
            ) from None
        source.check()


def _frames(file: Any) -> Iterator[Any]:
    """The decoder's frames, and None for each packet that it cannot decode."""
    import av

    packets = file.demux(file.streams.audio[0])
    while True:
        try:
            packet = next(packets)
        except StopIteration:
            return
        except av.FFmpegError:
            yield None
            return
        try:
            yield from packet.decode()
        except av.FFmpegError:
            yield None


def _decode(part: Part, container: str, recording: Recording) -> Iterator[Block]:
    rate_hz, channels = recording.rate_hz, len(recording.channel_names)
    done, all_lost, origin_s, is_after_damage = 0, 0.0, None, False
    slack_s = _WMA_SLACK_S if container == "asf" else _SLACK_S
    with _opened(part, container) as file:
        stream = file.streams.audio[0]
        # Only MP4 states a length to the sample, and its last frame is padded beyond that.
        stated = (
            round((stream.duration or 0) * stream.time_base * rate_hz) if container == "mp4" else 0
        )
        for frame in _frames(file):
            if not frame or (frame.sample_rate, frame.layout.nb_channels) != (rate_hz, channels):
                recording.note(_DAMAGED if not frame else _unlike(frame))
                is_after_damage = True
                continue
            if frame.time is not None:
                origin_s = frame.time if origin_s is None else origin_s
                late_s = frame.time - origin_s - done / rate_hz
                if (0 if is_after_damage else slack_s) < late_s < _LONGEST_LEAP_S:
                    limits.check_gaps(0, all_lost := all_lost + late_s * rate_hz)
                    recording.note("some of its packets are missing; they count as lost samples")
                    yield from lost_frames(lost := round(late_s * rate_hz), channels)
                    done += lost
            block, is_after_damage = _samples(frame), False
            block = block[: stated - done] if done < stated < done + len(block) else block
            done += len(block)
            yield block
    if done < stated - rate_hz / 2:
        recording.note(f"it is damaged or cut short: only {done / rate_hz:.1f} s were read")


def _unlike(frame: Any) -> str:
    form = f"{frame.layout.nb_channels} × {frame.sample_rate} Hz"
    return f"a part of it has another form ({form}), and was left out"


def _samples(frame: Any) -> Block:
    stored = frame.to_ndarray()
    stored = stored.T if frame.format.is_planar else stored.reshape(-1, frame.layout.nb_channels)
    return as_block(as_block(stored) * np.float32(unit_scale(stored.dtype)))


def _gathered(frames: Iterator[Block]) -> Iterator[Block]:
    """A codec's frames are too short to be worth passing on one by one."""
    held, count = list[Block](), 0
    for block in frames:
        held.append(block)
        if (count := count + len(block)) >= _PIECE_FRAMES:
            yield np.concatenate(held, dtype=np.float32)
            held, count = [], 0
    if held:
        yield np.concatenate(held, dtype=np.float32)
