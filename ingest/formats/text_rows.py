"""Streams a table's rows: each piece of text is brought to one dialect, and polars parses it."""

import codecs
import re
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import polars as pl

from cabsig.configs.errors import InputError
from cabsig.ingest.formats import limits
from cabsig.ingest.formats.text_table import CLOCK, CLOCK_PATTERN, Table

_PIECE_BYTES = 1 << 22
_SPELLINGS = {"∞": "inf", "−": "-", "\ufeff": "", "\xa0": "", "\u202f": ""}
_EMPTY_ROWS = re.compile(rb"\n[;\n]*\n")


def read_rows(path: Path, table: Table, columns: list[int]) -> Iterator[pl.DataFrame]:
    """These columns as floats, null where there is no number. Clock times come as seconds."""
    # One more than the table has, for the caller to see rows that are too long.
    kinds = dict(enumerate(f"{table.shape} "))
    schema = {str(n): pl.String if kind == CLOCK else pl.Float64 for n, kind in kinds.items()}
    values = [_seconds(str(n)) if kinds[n] == CLOCK else pl.col(str(n)) for n in columns]
    for lines in _whole_lines(path, table):
        is_cut = not lines.endswith(b"\n")
        text = _in_one_dialect(lines + b"\n" * is_cut, table)
        if is_cut and text.count(b";") < table.columns[-1]:
            return
        try:
            rows = pl.read_csv(
                ";".join(schema).encode() + text,
                separator=";",
                quote_char=None,
                schema_overrides=schema,
                infer_schema=False,
                columns=[str(n) for n in sorted(columns)],
                encoding="utf8-lossy",
                ignore_errors=True,
                truncate_ragged_lines=True,
            )
        except pl.exceptions.PolarsError:
            raise InputError("has rows that cannot be parsed") from None
        if len(rows):
            yield rows.select(values)


def _seconds(name: str) -> pl.Expr:
    # A date may have lost the blank between itself and the hour.
    parts = pl.col(name).str.extract_groups(CLOCK_PATTERN).struct
    hours, minutes, seconds = (parts[n].cast(pl.Float64, strict=False) for n in range(3))
    return (3600 * hours + 60 * minutes + seconds).alias(name)


def _whole_lines(path: Path, table: Table) -> Iterator[bytes]:
    """UTF-8 below the header, in pieces that end in LF. An unended last line comes by itself."""
    decoder = codecs.getincrementaldecoder(table.encoding)("replace")
    is_wide = table.encoding.startswith(("utf-16", "utf-32"))
    rest, to_skip = b"", len(table.header)
    with path.open("rb") as file:
        while piece := file.read(_PIECE_BYTES):
            if is_wide or not (table.encoding == "utf-8" or piece.isascii()):
                piece = decoder.decode(piece).encode()
            # A recorder that died may leave zeros in the space that it had reserved.
            piece = rest + piece.replace(b"\0", b"")
            if to_skip:
                piece, to_skip = re.split(b"[\r\n]", piece, maxsplit=to_skip)[-1], 0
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


def _in_one_dialect(lines: bytes, table: Table) -> bytes:
    """Semicolons and decimal points; no blanks, quotes or empty rows; an LF before each row."""
    text, separator = b"\n" + lines, table.separator.encode()
    if not text.isascii():
        for written, plain in _SPELLINGS.items():
            text = text.replace(written.encode(), plain.encode())
    if b'"' in text:
        text = _unquoted(text, table)
    if separator == b" ":
        text, separator = _blanks_as_separators(text), b";"
    marks = bytes.maketrans(b";," + separator, b"?.;")
    text = text.translate(marks, delete=b' \t"\x1a'.replace(separator, b""))
    codes = np.frombuffer(text, np.uint8)
    may_be_empty = (codes[:-1] == ord("\n")) & ((codes[1:] == ord("\n")) | (codes[1:] == ord(";")))
    return _EMPTY_ROWS.sub(b"\n", text) if may_be_empty.any() else text


def _unquoted(text: bytes, table: Table) -> bytes:
    if len(table.shape) == 1:  # How a lone missing value is told from an empty row.
        return text.replace(b'""', b"nan")
    if table.separator != ",":
        return text
    codes = np.frombuffer(text, np.uint8).copy()
    is_quote = codes == ord('"')
    # Counted afresh in each line, so that a stray quote spoils one row only.
    quotes = np.cumsum(is_quote, dtype=np.int32)
    quotes -= np.maximum.accumulate(np.where(codes == ord("\n"), quotes, 0))
    codes[(quotes & 1).astype(bool) & (codes == ord(","))] = ord(".")
    return codes.tobytes()


def _blanks_as_separators(text: bytes) -> bytes:
    """Puts a semicolon in the first blank after each cell."""
    if b" " not in text and b"\t" not in text:
        return text
    codes = np.frombuffer(text, np.uint8).copy()
    is_blank = (codes == ord(" ")) | (codes == ord("\t"))
    np.putmask(codes[1:], is_blank[1:] & (codes[:-1] > ord(" ")), ord(";"))
    return codes.tobytes()
