"""MPEG layer III, frame by frame, since its header may not count the frames or may count too few.

A stream is a run of like frames. Each is shown to the decoder behind a Xing frame, which holds
no sound, with the true count in it.
"""

import re
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cache

from cabsig.ingest.formats import limits
from cabsig.ingest.formats.parts import Part, PartFile, joined, note_of_joins
from cabsig.ingest.formats.samples import lost_frames, split
from cabsig.ingest.recording import Recording

_KILOBITS = {
    True: (0, 32, 40, 48, 56, 64, 80, 96, 112, 128, 160, 192, 224, 256, 320, 0),
    False: (0, 8, 16, 24, 32, 40, 48, 56, 64, 80, 96, 112, 128, 144, 160, 0),
}
# By the version's bits: MPEG 2.5, 2 and 1.
_RATES_HZ = {0: (11025, 12000, 8000), 2: (22050, 24000, 16000), 3: (44100, 48000, 32000)}
_PIECE_BYTES, _LOOK_AHEAD_BYTES = 1 << 20, 1 << 13
_START = re.compile(rb"\xff[\xe2\xe3\xf2\xf3\xfa\xfb]|ID3[\x02-\x04]\0|APETAGEX")
# The tag by which the decoder drops the 576 frames that nearly every encoder puts first.
_USUAL_DELAY = b"LAME3.100".ljust(21, b"\0") + (576 << 12).to_bytes(3)
_DROPPED_FRAMES = 576 + 529
_DAMAGED = "it is damaged in places; those count as lost samples, of an estimated length"


@dataclass
class _Stream:
    start: int
    # Its first frame, whole.
    first: bytes
    # What lies between the stream before it and this one, other than tags.
    junk_bytes: int
    end: int = 0
    frames: int = 0

    @property
    def index_at(self) -> int | None:
        """Where its first frame has the count of frames, if it does."""
        at = _tag_offset(self.first, 0)
        is_counted = self.first[at : at + 4] in (b"Xing", b"Info") and len(self.first) >= at + 16
        return at + 8 if is_counted and self.first[at + 7] & 1 else None


def read(whole: Part) -> Recording | None:
    """None if it has no such frames."""
    from cabsig.ingest.formats.audio.decoder import read_part

    streams = [stream for stream in _streams(whole) if stream.frames > 2]
    if not streams:
        return None
    parts, notes, joins = list[Recording](), list[str](), 1
    for before, stream in zip([None, *streams], streams, strict=False):
        part = read_part(_counted(whole, stream), notes, is_counted=True)
        if before and stream.junk_bytes and not stream.index_at:
            frames = (stream.start - before.end) * before.frames / (before.end - before.start)
            per_frame = 1152 if part.rate_hz > 30e3 else 576
            parts.append(_lost(part, max(1, round(frames)) * per_frame + _DROPPED_FRAMES))
            parts[0].note(_DAMAGED)
        else:
            joins += bool(before)
        parts.append(part)
    last = streams[-1]
    if (at := last.index_at) and int.from_bytes(last.first[at : at + 4]) > last.frames:
        notes.append("it is shorter than its header says; all that is there was read")
    elif whole.end - last.end > (last.end - last.start) / 4 + (1 << 14) and not _ends_in_tag(
        whole, last
    ):
        notes.append("its end is damaged, and was left out")
    if joins > 1:
        notes.append(note_of_joins(joins))
    return joined(parts, notes)


def tag_bytes(head: bytes, at: int = 0) -> int:
    """The size of the tag that stands here, if one does."""
    tag = head[at : at + 32]
    if re.match(rb"ID3[\x02-\x04]\0.[\0-\x7f]{4}", tag, re.DOTALL):
        size = sum(byte << 7 * place for place, byte in enumerate(tag[9:5:-1]))
        return size + (20 if tag[5] & 0x10 else 10)
    if tag.startswith(b"APETAGEX") and len(tag) == 32:
        return 32 + (int.from_bytes(tag[12:16], "little") if tag[23] & 0x20 else 0)
    return 128 if tag.startswith(b"TAG") else 0


def frames_follow(piece: bytes, at: int, count: int) -> bool:
    """Whether that many frames begin here, or as many as the piece has room for."""
    for _ in range(count):
        if not (size := _sizes().get(piece[at : at + 3])):
            return False
        if (at := at + size) + 4 > len(piece):
            break
    return True


@cache
def _sizes() -> dict[bytes, int]:
    """A frame's size by its first three bytes."""
    return {
        bytes([0xFF, 0xE2 | version << 3 | unchecked, third]): (third >> 1 & 1)
        + (144_000 if version == 3 else 72_000) * kilobits // rates_hz[third >> 2 & 3]
        for version, rates_hz in _RATES_HZ.items()
        for unchecked in (0, 1)
        for third in range(256)
        if (kilobits := _KILOBITS[version == 3][third >> 4]) and third >> 2 & 3 < 3
    }


def _tag_offset(piece: bytes, at: int) -> int:
    """Where a frame's side information ends."""
    is_mono = piece[at + 3] >> 6 == 3
    return ((36, 21) if piece[at + 1] >> 3 & 3 == 3 else (21, 13))[is_mono]


def _streams(whole: Part) -> Iterator[_Stream]:
    sizes, offset, junk_bytes, count = _sizes(), 0, 0, 0
    stream: _Stream | None = None
    form: object = None
    tag_at = 0
    with PartFile(whole) as file:
        while offset < whole.size_bytes:
            file.seek(offset)
            piece, at = file.read(_PIECE_BYTES + _LOOK_AHEAD_BYTES), 0
            file.check()
            while at < min(len(piece), _PIECE_BYTES):
                size = sizes.get(piece[at : at + 3], 0)
                size = size if at + size <= len(piece) else 0
                own = size and (piece[at + 1] >> 3, piece[at + 2] & 12, piece[at + 3] >> 6 == 3)
                if (
                    stream
                    and own == form
                    and piece[at + tag_at : at + tag_at + 4] not in (b"Xing", b"Info")
                ):
                    at += size
                    stream.frames, stream.end = stream.frames + 1, offset + at
                    continue
                if stream:
                    yield stream
                    limits.check_parts(count := count + 1)
                    junk_bytes = 0 if stream.frames > 2 else junk_bytes + 1
                    stream = None
                if size and frames_follow(piece, at, 3):
                    form, tag_at = own, _tag_offset(piece, at)
                    stream = _Stream(
                        offset + at, piece[at : at + size], junk_bytes, offset + at + size, 1
                    )
                    at += size
                elif size := tag_bytes(piece, at):
                    at += size
                else:
                    found = _START.search(piece, at + 1)
                    size = (found.start() if found else len(piece)) - at
                    at, junk_bytes = at + size, junk_bytes + size
            offset += at or whole.size_bytes
    if stream:
        yield stream


def _counted(whole: Part, stream: _Stream) -> Part:
    part = Part(whole.path, whole.start + stream.start, whole.start + stream.end)
    if at := stream.index_at:
        header = bytearray(stream.first)
        header[at : at + 4] = (stream.frames - 1).to_bytes(4)
        if header[at - 1] & 2:
            header[at + 4 : at + 8] = (part.size_bytes % (1 << 32)).to_bytes(4)
        return part.with_header(bytes(header))
    start = bytes([0xFF, stream.first[1] | 1, 0x90 | stream.first[2] & 12, stream.first[3]])
    made = start.ljust(_tag_offset(start, 0), b"\0") + b"Xing\0\0\0\1" + stream.frames.to_bytes(4)
    made += _USUAL_DELAY
    return replace(part, header=made.ljust(_sizes()[start[:3]], b"\0"))


def _lost(like: Recording, frames: int) -> Recording:
    channels = len(like.channel_names)
    return replace(
        like, frames=frames, blocks=lambda most: split(lost_frames(frames, channels), most)
    )


def _ends_in_tag(whole: Part, last: _Stream) -> bool:
    return bool(tag_bytes(whole.read(last.end, 32)))
