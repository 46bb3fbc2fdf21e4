"""Where the bytes of a text come from: a file, a gzipped file, or a part of another text."""

import codecs
import re
import zlib
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path

import numpy as np

from cabsig.configs.errors import InputError
from cabsig.ingest.formats import limits
from cabsig.ingest.formats.signatures import GZIP

# Reads from the start, in pieces of about that many bytes. May be called again.
Source = Callable[[int], Iterator[bytes]]
PIECE_BYTES = 1 << 22
_PACKED_PIECE_BYTES = 1 << 16


def of_file(path: Path) -> Source:
    return partial(_pieces, path, lambda _: None)


def checked(path: Path, notes: list[str]) -> Source:
    """As `of_file`, once a packed file has passed its checksum and the limit on its size."""
    with path.open("rb") as file:
        is_packed = file.read(len(GZIP)) == GZIP
    if is_packed:
        for _ in _pieces(path, notes.append, PIECE_BYTES):
            pass
    return of_file(path)


def head_of(source: Source, size_bytes: int) -> bytes:
    pieces, held_bytes = [], 0
    for piece in source(size_bytes):
        pieces.append(piece)
        if (held_bytes := held_bytes + len(piece)) >= size_bytes:
            break
    return b"".join(pieces)[:size_bytes]


def has_words(lines: bytes) -> bool:
    """A quick test that spares most pieces a slower search."""
    return bool(lines.translate(None, b"0123456789.,;:+-eE \t\n"))


def _pieces(path: Path, note: Callable[[str], None], size_bytes: int) -> Iterator[bytes]:
    with path.open("rb") as file:
        is_packed = file.read(len(GZIP)) == GZIP
        file.seek(0)
        if not is_packed:
            yield from iter(partial(file.read, size_bytes), b"")
            return
        held, unpacked_bytes = bytearray(), 0
        unpacker, packed = zlib.decompressobj(wbits=31), b""
        while packed := packed or file.read(_PACKED_PIECE_BYTES):
            if unpacker.eof:  # Files may be joined, or padded with zeros.
                if not (packed := packed.lstrip(b"\0")):
                    continue
                unpacker = zlib.decompressobj(wbits=31)
            try:
                held += (more := unpacker.decompress(packed, size_bytes))
            except zlib.error:
                raise InputError("is a damaged gzip file: copy it again") from None
            packed = unpacker.unused_data if unpacker.eof else unpacker.unconsumed_tail
            limits.check_unpacked(unpacked_bytes := unpacked_bytes + len(more), file.tell())
            if len(held) > size_bytes + limits.MAX_LINE_BYTES:
                yield bytes(held[:size_bytes])
                del held[:size_bytes]
    if not unpacker.eof:
        note("it is cut short; all that is there was read")
        del held[held.rfind(b"\n") + 1 :]
    yield bytes(held)


def whole_lines(source: Source, encoding: str, skipped: int, size_bytes: int) -> Iterator[bytes]:
    """UTF-8 below some lines, in pieces that end in LF. An unended last line comes by itself."""
    decoder = codecs.getincrementaldecoder(encoding)("replace")
    is_wide = encoding.startswith(("utf-16", "utf-32"))
    rest = b""
    for piece in source(size_bytes):
        if is_wide or not (encoding == "utf-8" or piece.isascii()):
            piece = decoder.decode(piece).encode()
        # A recorder that died may leave zeros in the space that it had reserved.
        piece = rest + piece.replace(b"\0", b"")
        if skipped:
            *above, piece = re.split(b"[\r\n]", piece, maxsplit=skipped)
            skipped -= len(above)
        piece = _with_lf(piece) if b"\r" in piece else piece
        end = 0
        while reach := piece.rfind(b"\n", end, end + limits.MAX_LINE_BYTES + 1) + 1:
            end = reach
        rest = piece[end:]
        limits.check_line(len(rest))
        if end:
            yield piece[:end]
    if rest:
        yield rest


def _with_lf(text: bytes) -> bytes:
    codes = np.frombuffer(text, np.uint8)
    has_lone_cr = ((codes[:-1] == ord("\r")) & (codes[1:] != ord("\n"))).any()
    if has_lone_cr:
        return text.replace(b"\r", b"\n")
    # The CR of a CR LF becomes a blank, which is much quicker to be rid of than an empty row.
    return text[:-1].replace(b"\r", b" ") + text[-1:].replace(b"\r", b"\n")
