"""The sheets of an `.xlsx` workbook, streamed as lines of text with semicolons.

openpyxl reads the workbook's texts and styles, and any rows that hold more than plain numbers.
Its own walk over a sheet would keep a little of every row, and takes ten times as long.
"""

import re
import zipfile
from collections.abc import Iterator
from datetime import date, datetime, time, timedelta
from typing import Any, BinaryIO

from cabsig.configs.errors import InputError
from cabsig.configs.runtime.raw_layout import MAX_CHANNELS
from cabsig.ingest.formats import limits

# Texts and styles are held in memory, unlike the cells.
_MOST_HELD_BYTES = 1 << 26
_FIRST_PIECE_BYTES, _PIECE_BYTES, _LONGEST_ROW_BYTES = 1 << 14, 1 << 18, 1 << 22
_LONGEST_TEXT = 200
# A few more than the limit, so that too many channels are refused and not left out.
_MOST_COLUMNS = MAX_CHANNELS + 8
_START = re.compile(rb"(<((?:\w+:)?)worksheet\b[^>]*>).*?<\2sheetData\b[^>]*?(/?)>", re.DOTALL)
_PLAIN_CELL = re.compile(rb'<c r="([A-Z]+)\d+"(?: s="(\d+)")?(?: t="n")?><v>([^<]+)</v></c>')


class Sheets:
    def __init__(self, file: BinaryIO) -> None:
        from openpyxl.reader.excel import ExcelReader
        from openpyxl.styles.stylesheet import apply_stylesheet

        book: Any = ExcelReader(file, read_only=True, data_only=True, keep_links=False)
        _check_sizes(book.archive)
        book.read_manifest()
        book.read_strings()
        book.read_workbook()
        apply_stylesheet(book.archive, book.wb)
        self._book = book
        # Each one's member of the archive, by its title.
        self.members: dict[str, str] = {
            sheet.name: link.target
            for sheet, link in book.parser.find_sheets()
            if link.Type.endswith("/worksheet")
        }

    def text(self, title: str) -> Iterator[bytes]:
        """In pieces of whole lines."""
        with self._book.archive.open(self.members[title]) as member:
            held = member.read(_FIRST_PIECE_BYTES)
            while not (start := _START.search(held)):
                limits.check_header(len(held))
                held += member.read(_PIECE_BYTES) or _damaged()
            root, prefix, is_empty = start.groups()
            held, row_end = held[start.end() :], b"</%brow>" % prefix
            while not is_empty:
                rows, last, _ = held.partition(b"</%bsheetData>" % prefix)
                end = len(rows) if last else len(rows) - len(rows.rpartition(row_end)[2])
                rows, held = rows[:end], rows[end:]
                yield self._plain(rows) or self._parsed(
                    b"%b%b</%bworksheet>" % (root, rows, prefix)
                )
                if last:
                    break
                if len(held) > _LONGEST_ROW_BYTES:
                    _damaged()
                held += member.read(_PIECE_BYTES) or _damaged()
            while member.read(_PIECE_BYTES):  # The checksum is compared at the end.
                pass

    def _plain(self, rows: bytes) -> bytes | None:
        """Rows that all have plain numbers in the same neighbouring columns."""
        from openpyxl.utils import column_index_from_string

        cells, count = _PLAIN_CELL.findall(rows), rows.count(b"<row")
        if not cells or not count or len(cells) != rows.count(b"<c"):
            return None
        letters, styles, values = zip(*cells, strict=True)
        width = len(cells) // count
        if not width or letters != letters[:width] * count:
            return None
        first, last = (column_index_from_string(letters[n].decode()) for n in (0, width - 1))
        has_dates = {int(style or 0) for style in set(styles)} & set(self._book.wb._date_formats)
        if has_dates or last - first != width - 1 or last > _MOST_COLUMNS:
            return None
        return (b";" * (first - 1) + b";".join([b"%b"] * width) + b"\n") * count % values

    def _parsed(self, sheet: bytes) -> bytes:
        from openpyxl.worksheet._reader import WorkSheetParser
        from openpyxl.xml.functions import fromstring

        book, lines = self._book.wb, []
        formats = (book._date_formats, book._timedelta_formats)
        parser: Any = WorkSheetParser(sheet, self._book.shared_strings, True, book.epoch, *formats)
        for row in fromstring(sheet):
            cells = {cell["column"]: _spelt(cell["value"]) for cell in parser.parse_row(row)[1]}
            width = min(_MOST_COLUMNS, max((n for n, cell in cells.items() if cell), default=0))
            lines.append(";".join(cells.get(n + 1, "") for n in range(width)) + "\n" * bool(width))
        return "".join(lines).encode(errors="replace")


def _check_sizes(archive: zipfile.ZipFile) -> None:
    """`zipfile` never unpacks more than a member's stated size."""
    members = archive.infolist()
    packed_bytes = min(sum(each.compress_size for each in members), archive.start_dir)
    limits.check_unpacked(sum(each.file_size for each in members), packed_bytes)
    streamed = ("xl/worksheets/", "xl/media/", "xl/charts/", "xl/calcChain")
    if sum(m.file_size for m in members if not m.filename.startswith(streamed)) > _MOST_HELD_BYTES:
        raise InputError(
            f"its texts pass the limit of {_MOST_HELD_BYTES >> 20} MiB: save the sheet as CSV"
        )


def _spelt(value: object) -> str:
    match value:
        case None:
            return ""
        case bool():
            return str(int(value))
        case int() | float():
            return repr(value)
        case datetime() | time():
            return value.isoformat(timespec="milliseconds")
        case date():
            return value.isoformat()
        case timedelta():
            return f"{value.total_seconds()} s"
    return " ".join(str(value)[:_LONGEST_TEXT].replace(";", ",").replace('"', "").split())


def _damaged() -> bytes:
    raise zipfile.BadZipFile
