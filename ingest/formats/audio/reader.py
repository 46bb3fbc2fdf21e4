"""An audio file, whole. libsndfile stops where a header says, so it is shown each part mended."""

import re
import struct
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

from cabsig.configs.errors import InputError
from cabsig.configs.runtime.raw_layout import RawLayout
from cabsig.ingest.formats import limits, signatures
from cabsig.ingest.formats.audio import mp3
from cabsig.ingest.formats.audio.decoder import Decoder, UndecodableError, read_part
from cabsig.ingest.formats.parts import LONGER, Part, cut_at, joined, note_of_joins
from cabsig.ingest.recording import Recording

# By a file's first four bytes: how another of its kind begins.
_STARTS = {
    b"OggS": rb"OggS\0\x02\0{8}",
    b"fLaC": rb"fLaC[\0\x80]\0\0\x22",
    b"FORM": rb"FORM....AIF[FC]",
    b"RIFX": rb"RIFX....WAVE",
    b"caff": rb"caff\0\x01\0\0desc",
    b".snd": rb"\.snd\0\0...{4}\0\0\0",
    b"dns.": rb"dns\...\0\0.{5}\0\0\0",
}
# Where the chunks begin, how their headers go, and the name of the samples' chunk.
_CHUNKED = {
    b"FORM": (12, struct.Struct(">4sI"), b"SSND"),
    b"RIFX": (12, struct.Struct(">4sI"), b"data"),
    b"caff": (8, struct.Struct(">4sQ"), b"data"),
}
_MOST_32_BITS = (1 << 32) - 1


def read(path: Path, layout: RawLayout) -> Recording:
    whole = Part(path, 0, path.stat().st_size)
    untagged = Part(path, min(whole.end, mp3.tag_bytes(whole.read(0, 32))), whole.end)
    head = untagged.read(0, 4096)
    if signatures.is_bare_aac(head):
        from cabsig.ingest.formats.audio import media

        return media.read_part(untagged, "aac")
    magic, notes = head[:4], list[str]()
    if magic not in _STARTS:
        is_mpeg = untagged.start or head.startswith(b"\xff")
        return (mp3.read(whole) if is_mpeg else None) or read_part(whole, notes)
    parts = cut_at(untagged, magic, _STARTS[magic])
    if magic == b"OggS":
        parts = list(_links(parts))
    recordings = []
    for part in parts:
        try:
            recordings.append(read_part(_mended(part, magic, notes), notes))
        except UndecodableError:
            if not recordings:
                raise
            if part is not parts[-1]:
                raise InputError(f"joins {len(parts)} recordings, and one is damaged") from None
            notes.append("its last part is damaged or cut short, and was left out")
    if len(parts) > 1:
        notes.append(note_of_joins(len(parts)))
    return joined(recordings, notes)


def _links(parts: list[Part]) -> Iterator[Part]:
    """Streams that play together have their first pages side by side, and make one link."""
    start = parts[0].start
    for part in parts:
        if part is parts[-1] or part.read(0, 1 << 17).count(b"OggS\0") > 1:
            yield Part(part.path, start, part.end)
            start = part.end


def _mended(part: Part, magic: bytes, notes: list[str]) -> Part:
    """With the length in its header put right, if more samples follow than that says."""
    header = None
    if magic == b"fLaC":
        header = _flac_header(part)
    elif magic in _CHUNKED:
        header = _chunked_header(part, magic)
    elif magic != b"OggS" and len(head := part.read(0, 12)) == 12:
        offset, size = struct.unpack(">4xII" if magic == b".snd" else "<4xII", head)
        header = head[:8] + b"\xff" * 4 if offset + size + 1 < part.size_bytes else None
    if header and LONGER not in notes:
        notes.append(LONGER)
    return part.with_header(header) if header else part


def _flac_header(part: Part) -> bytes | None:
    """With no length, if a frame follows the stated last one."""
    head = part.read(0, 26)
    stated = int.from_bytes(head[21:]) & (1 << 36) - 1
    if not stated or len(head) < 26:
        return None
    endless = head[:21] + bytes([head[21] & 0xF0]) + bytes(4)
    with suppress(UndecodableError), Decoder(part.with_header(endless)) as decoder:
        if decoder.reaches(stated - 1) and decoder.reaches(stated):
            return endless
    return None


def _chunked_header(part: Part, magic: bytes) -> bytes | None:
    at, chunk, wanted = _CHUNKED[magic]
    head = bytearray(part.read(0, limits.MAX_HEADER_BYTES))
    while at + chunk.size <= len(head):
        name, size = chunk.unpack_from(head, at)
        start = at + chunk.size
        at = start + size + (size % 2 if magic != b"caff" else 0)
        if name == wanted:
            at = max(at, start + 8) if magic == b"FORM" else at
            if at + 8 >= part.size_bytes or _is_chunk(part, at, chunk):
                return None
            chunk.pack_into(
                head, start - chunk.size, name, min(part.size_bytes - start, _MOST_32_BITS)
            )
            if magic != b"caff":
                head[4:8] = min(part.size_bytes - 8, _MOST_32_BITS).to_bytes(4)
            return bytes(head[:start])
    return None


def _is_chunk(part: Part, at: int, chunk: struct.Struct) -> bool:
    name, size = chunk.unpack(part.read(at, chunk.size).ljust(chunk.size, b"\0"))
    is_named = re.fullmatch(rb"[\w ()]{4}", name) and at + size <= part.size_bytes
    return bool(is_named) or name.startswith((b"ID3", b"TAG"))
