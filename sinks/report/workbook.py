"""results.xlsx: the tables that people read, in the report's language."""

from collections.abc import Callable
from datetime import datetime
from pathlib import Path
from typing import Any

import polars as pl
import xlsxwriter

from cabsig.sinks.report.alsn.patterns import aspects_in
from cabsig.sinks.report.wording import Wording
from cabsig.sinks.tables.results import Results

# The first four are there even when they have no rows.
_SHEETS = ("summary", "failures", "track_faults", "recordings")
_SHEETS_IF_ANY = ("margin", "bearable", "outages", "circuits", "repeats", "messages", "passed_over")
MOST_ROWS = 1_048_576
_WIDEST = 60
# A fixed date, so that the same tables give the same bytes.
_CREATED = datetime(2000, 1, 1)
# The tables of the report's texts in which a column's words are looked up.
_TERMS = {
    "cause": ("cause",),
    "code": ("code",),
    "aspect": ("aspect",),
    "kind": ("fault", "kind"),
    "flags": ("fault", "flag", "finding"),
    "finding": ("finding", "fault", "cause"),
    "status": ("sheet_word",),
    "by": ("sheet_word",),
    "direction": ("sheet_word",),
}


def write_workbook(results: Results, words: Wording, path: Path) -> None:
    """Rows go to the disk as they are written, so memory does not grow with them."""
    options = {"constant_memory": True, "tmpdir": str(path.parent), "nan_inf_to_errors": True}
    with path.open("wb") as file, xlsxwriter.Workbook(file, options) as book:
        book.set_properties({"created": _CREATED})
        for table in (*_SHEETS, *_SHEETS_IF_ANY):
            if table in results.run["tables"]:
                count = results.scan(table).select(pl.len()).collect().item()
                if count or table in _SHEETS:
                    _write_sheet(book, table, results.scan(table), count, words)


def _write_sheet(book: Any, table: str, rows: pl.LazyFrame, count: int, words: Wording) -> None:
    sheet, schema = book.add_worksheet(words.term("sheet", table)), rows.collect_schema()
    heading = book.add_format({"bold": True, "text_wrap": True, "valign": "top", "bottom": 1})
    first, shown = 0, count
    if count >= MOST_ROWS:
        first, shown = 1, MOST_ROWS - 2
        note = words("sheet.cut", shown=words.number(shown), total=words.number(count), table=table)
        sheet.write_string(0, 0, note, book.add_format({"bold": True, "font_color": "red"}))
    titles = [words.term("sheet_column", name) for name in schema]
    widths = [
        max(10, 2 + len(title) // 2, *(2 + len(w) for w in title.split())) for title in titles
    ]
    for column, title in enumerate(titles):
        sheet.write_string(first, column, title, heading)
    spellings, row = [_spelling(name, words) for name in schema], first
    for piece in rows.head(shown).collect_batches():
        for values in piece.iter_rows():
            row += 1
            for column, value in enumerate(values):
                if isinstance(value, bool):
                    sheet.write_boolean(row, column, value)
                elif isinstance(value, str):
                    # As a string, so that no name can become a formula, a link or a number.
                    sheet.write_string(row, column, text := spellings[column](value))
                    widths[column] = max(widths[column], min(2 + len(text), _WIDEST))
                elif value is not None:
                    sheet.write_number(row, column, value)
    for column, width in enumerate(widths):
        sheet.set_column(column, column, width)
    sheet.freeze_panes(first + 1, 1)
    sheet.autofilter(first, 0, row, len(schema) - 1)


def _spelling(column: str, words: Wording) -> Callable[[str], str]:
    """Our own words are translated. A user's text is left alone."""
    if column == "pattern":
        return lambda text: "-".join(words.term("letter", each) for each in aspects_in(text))
    if column not in _TERMS:
        return str
    terms = {k: v for name in _TERMS[column][::-1] for k, v in words.tables.get(name, {}).items()}
    return lambda text: ", ".join(terms.get(word, word) for word in text.split())
