"""Streams a table's rows: each piece of text is brought to one dialect, and polars parses it."""

import re
from collections.abc import Callable, Iterator

import numpy as np
import polars as pl

from cabsig.configs.errors import InputError
from cabsig.ingest.formats.text import cells, sources
from cabsig.ingest.formats.text.cells import CLOCK
from cabsig.ingest.formats.text.table import FAILED_SAMPLE, Table
from cabsig.ingest.formats.time_units import DAY_S

_SPELLINGS = {"∞": "inf", "−": "-", "\ufeff": "", "\xa0": "", "\u202f": ""}
_NEGATIVE_CELL = re.compile(rb"(?<=[;\n])(?:%s)(?=[;\n])" % cells.NEGATIVE_PATTERN.encode())
_EMPTY_ROWS = re.compile(rb"\n[;\n]*\n")
_MOST_KEYS, _MOST_UNITS = 64, 32


def read_rows(
    source: sources.Source,
    table: Table,
    columns: list[int],
    note: Callable[[str], None] = lambda _: None,
) -> Iterator[pl.DataFrame]:
    """These columns as floats, null where there is no number. Clock times come as seconds."""
    dates = {n: date_of(table, n) for n in columns if table.shape[n : n + 1] == CLOCK}
    as_text = {*dates, *table.cell_units, *(date[0] for date in dates.values() if date)}
    # One more than the table has, for the caller to see rows that are too long.
    schema = {
        str(n): pl.String if n in as_text else pl.Float64 for n in range(len(table.shape) + 1)
    }
    header_lines = _header_pattern(table)
    for lines in sources.whole_lines(
        source, table.encoding, len(table.header), sources.PIECE_BYTES
    ):
        is_cut = not lines.endswith(b"\n")
        lines += b"\n" * is_cut
        if header_lines and sources.has_words(lines):
            lines, repeats = header_lines.subn(b"", b"\n" + lines)
            if repeats:
                note("its header is repeated among the rows; those lines were left out")
        text = in_one_dialect(lines, table)
        if is_cut and text.count(b";") < table.columns[-1]:
            return
        try:
            rows = pl.read_csv(
                ";".join(schema).encode() + text,
                separator=";",
                quote_char=None,
                schema_overrides=schema,
                infer_schema=False,
                columns=[str(n) for n in sorted({*columns, *as_text})],
                encoding="utf8-lossy",
                ignore_errors=True,
                truncate_ragged_lines=True,
            )
        except pl.exceptions.PolarsError:
            raise InputError("has rows that cannot be parsed") from None
        if len(rows):
            yield rows.select(
                _seconds(n, dates[n]) if n in dates else _values(rows[str(n)]) for n in columns
            )


def date_of(table: Table, clock: int) -> tuple[int, str] | None:
    """The column with the date of a clock column, and its format."""
    row = [
        *cells.split_cells(table.rows[len(table.rows) // 2], table.separator),
        *[""] * (clock + 1),
    ]
    for column in (clock, *range(clock - 1, -1, -1)[:1]):
        if re.match(cells.DATE_PATTERN, row[column]):
            form = cells.date_format(f"{row[column]} {row[clock]}")
            return (column, form) if form else None
    return None


def _seconds(column: int, date: tuple[int, str] | None) -> pl.Expr:
    parts = pl.col(str(column)).str.extract_groups(cells.CLOCK_PATTERN).struct
    hours, minutes, seconds = (parts[n].cast(pl.Float64, strict=False) for n in range(3))
    fraction = ("0." + parts[3]).cast(pl.Float64, strict=False).fill_null(0)
    half_days = parts[4].str.contains("[Pp]").cast(pl.Float64)
    hours = pl.coalesce(hours % 12 + 12 * half_days, hours, 0)
    whole = 3600 * hours + 60 * minutes + seconds
    if date:
        day = pl.col(str(date[0])).str.extract(cells.DATE_PATTERN, 0)
        whole += DAY_S * day.str.to_date(date[1], strict=False).cast(pl.Float64)
    return (whole + fraction).alias(str(column))


def _values(column: pl.Series) -> pl.Series:
    """Cells that carry units come in seconds, volts or amperes."""
    if column.dtype != pl.String:
        return column
    numbers, units = column.str.extract_groups(cells.QUANTITY_PATTERN).struct.unnest()
    commonest = units.drop_nulls().value_counts(sort=True).to_series()[:_MOST_UNITS]
    known = {unit: cells.factor_of(unit) for unit in commonest}
    factors = units.replace_strict(known, default=None, return_dtype=pl.Float64) if known else 1
    return (numbers.cast(pl.Float64, strict=False) * factors).alias(column.name)


def _header_pattern(table: Table) -> re.Pattern[bytes] | None:
    """Finds the lines that begin as a line of the header does, up to its first digit."""
    starts = (re.split(r"\d", line.strip())[0].strip() for line in table.header[-_MOST_KEYS:])
    keys = {
        re.escape(start.encode(errors="replace")) + rb"(?![A-Za-z])"
        for start in starts
        if re.search(r"[^\W\d]", start) and not FAILED_SAMPLE.fullmatch(start)
    }
    if not keys or cells.TEXT in table.shape[: table.columns[0]]:
        return None
    return re.compile(rb"\n(?:\xef\xbb\xbf)?[ \t]*(?:%s)[^\n]*" % b"|".join(sorted(keys)))


def in_one_dialect(lines: bytes, table: Table) -> bytes:
    """Semicolons and decimal points; no blanks, quotes or empty rows; an LF before each row."""
    text, separator = b"\n" + lines, table.separator.encode()
    if not text.isascii():
        for written, plain in _SPELLINGS.items():
            text = text.replace(written.encode(), plain.encode())
        if b"\xef\xbc" in text:
            text = text.decode(errors="replace").translate(cells.FULL_WIDTH).encode()
    if b'"' in text:
        text = _unquoted(text, table)
    if separator == b" ":
        text, separator = _blanks_as_separators(text), b";"
    elif CLOCK in table.shape:
        text = _dates_joined(text)
    marks = bytes.maketrans(b";," + separator, b"?.;")
    text = text.translate(marks, delete=b' \t"\x1a'.replace(separator, b""))
    codes = np.frombuffer(text, np.uint8)
    ends_cell = (codes[1:] == ord("\n")) | (codes[1:] == ord(";"))
    if b")" in text or (ends_cell & (codes[:-1] == ord("-"))).any():
        text = _NEGATIVE_CELL.sub(rb"-\1\2", text)
    may_be_empty = ends_cell & (codes[:-1] == ord("\n"))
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


def _dates_joined(text: bytes) -> bytes:
    """Puts a T in the blank between a date and its hour, which may have one digit."""
    codes = np.frombuffer(text + b"\0\0\0", np.uint8).copy()
    blanks = np.flatnonzero(codes == ord(" "))
    is_among_digits = (codes[blanks - 1] - ord("0") < 10) & (codes[blanks + 1] - ord("0") < 10)
    is_before_hour = (codes[blanks + 2] == ord(":")) | (codes[blanks + 3] == ord(":"))
    codes[blanks[is_among_digits & is_before_hour]] = ord("T")
    return codes[:-3].tobytes()
