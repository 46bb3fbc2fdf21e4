"""A text that holds its channels one after another, each under a line such as `#CHANNEL:CH2`."""

import re
from collections.abc import Iterator
from functools import partial

from cabsig.ingest.formats import limits
from cabsig.ingest.formats.text.layout import Layout
from cabsig.ingest.formats.text.sources import PIECE_BYTES, Source, has_words, whole_lines

_TITLE = re.compile(
    r"\n[#%;/*\[\"= \t]*(?:(?:channel|канал|Канал|КАНАЛ|source)[ \t]*(?:name)?[ \t:=,;\"]*|(?=ch))"
    r"((?:ch)? ?\d+|[A-H])\b(?![,;\t] ?ch)[^\n\d]*(?=\n)".encode(),
    re.I,
)


def find_channel_blocks(text: Layout) -> dict[str, Source]:
    """Each channel's own text, by its name. Empty if the text is not of that kind.

    It costs a pass over a text whose header names a single channel.
    """
    header = "\n".join(["", *text.table.header, ""]).encode(errors="replace")
    if len(_TITLE.findall(header)) != 1 or len(text.table.columns) > 3:
        return {}
    lines = partial(whole_lines, text.source, text.table.encoding, 0)
    names: list[str] = []
    for name, _ in _sections(lines, PIECE_BYTES):
        if name and name not in names:
            names.append(name)
            limits.check_channels(len(names))
    if len(names) < 2:
        return {}
    return {name: partial(_block, lines, name, name == names[0]) for name in names}


def _block(lines: Source, wanted: str, is_first: bool, size_bytes: int) -> Iterator[bytes]:
    for name, section in _sections(lines, size_bytes):
        if name == wanted or (is_first and not name):
            yield section


def _sections(lines: Source, size_bytes: int) -> Iterator[tuple[str, bytes]]:
    """Stretches of the text, each with the channel that was last named."""
    name = ""
    for piece in lines(size_bytes):
        piece, start = piece.removeprefix(b"\xef\xbb\xbf"), 0
        if has_words(piece):
            for title in _TITLE.finditer(b"\n" + piece):
                yield name, piece[start : title.start()]
                name, start = title[1].decode().strip(), title.start()
        yield name, piece[start:]
