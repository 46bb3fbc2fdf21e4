"""Finds the table in a text file's beginning: its separator, its columns and its first row."""

import codecs
import re
from collections import Counter
from dataclasses import dataclass
from pathlib import Path

from cabsig.configs.errors import InputError
from cabsig.ingest.formats import limits
from cabsig.ingest.formats.text_encoding import detect_encoding

# What a cell holds. A row's shape is one such letter a cell.
NUMBER, CLOCK, EMPTY, TEXT = "nc.t"
CLOCK_PATTERN = r"(\d\d?):(\d\d):(\d\d(?:\.\d+)?)"
_NUMBER = re.compile(r"[-+]?(?:(?:\d+(?:\.\d*)?|\.\d+)(?:e[-+]?\d+)?|nan|inf(?:inity)?|∞)", re.I)
_NOT_AVAILABLE = re.compile(r"N/?A|#(N/A|Н/Д|[A-ZА-Я/0]+[!?])", re.I)
_CLOCK = re.compile(rf"(?:[-\d./]{{8,10}}[ T])?{CLOCK_PATTERN}(?:Z|[-+]\d\d:?\d\d)?")
_DATE = re.compile(r"\d{1,4}([-./])\d\d?\1\d{1,4}")
_THOUSANDS = re.compile(r"(?<=\d)[ \xa0\u202f](?=\d{3}(?!\d))")
_QUOTED = re.compile(r'"[^"]*"')
_FIRST_LOOK_BYTES = 1 << 16
_ROWS_JUDGED = 48
_ROWS_TO_START = 4
# Fewer rows of numbers than this make a note, not a recording.
_FEWEST_ROWS = 16


@dataclass(frozen=True)
class Table:
    encoding: str
    # A space stands for any run of blanks. Unless it is a comma, commas are decimal.
    separator: str
    shape: str
    # Every line above the first row. CR and LF each end a line.
    header: list[str]
    # The first rows, as far as they were looked at.
    rows: list[str]

    @property
    def columns(self) -> list[int]:
        return [column for column, kind in enumerate(self.shape) if kind in (NUMBER, CLOCK)]


def holds_samples(path: Path) -> bool:
    """Whether a text file is a table of samples, and not a note."""
    table = find_table(path)
    if table is None or len(table.rows) < _FEWEST_ROWS:
        return False
    shapes = [_shape(row, table.separator) for row in _spread(table.rows)]
    return sum(_is_numeric(shape, table.separator) for shape in shapes) > 0.7 * len(shapes)


def find_table(path: Path) -> Table | None:
    for size in (_FIRST_LOOK_BYTES, limits.MAX_HEADER_BYTES + 2 * limits.MAX_LINE_BYTES):
        with path.open("rb") as file:
            head = file.read(size)
        encoding = detect_encoding(head[:_FIRST_LOOK_BYTES]) or "cp1251"
        text = codecs.getincrementaldecoder(encoding)("replace").decode(head)
        lines = re.split("[\r\n]", text.replace("\ufeff", "").replace("\0", ""))
        limits.check_line(max(map(len, lines)))
        is_whole = len(head) < size
        table = _table_in(lines if is_whole else lines[:-1], encoding)
        if is_whole or (table and len(table.rows) >= _FEWEST_ROWS):
            break
    if table:
        limits.check_header(len("\n".join(table.header).encode(encoding, "replace")))
    return table


def split_cells(line: str, separator: str) -> list[str]:
    """A line's cells, unquoted and trimmed."""
    cell = (
        r'(?:"[^"]*"|\S)+'
        if separator == " "
        else rf'(?:^|{separator})((?:"[^"]*"|[^{separator}])*)'
    )
    # The blank keeps an empty first cell from taking the second's place.
    return [each.replace('"', "").strip() for each in re.findall(cell, f" {line}")]


def as_number(cell: str) -> float | None:
    cell = _THOUSANDS.sub("", cell).replace(",", ".").replace("−", "-")
    return float(cell.replace("∞", "inf")) if _NUMBER.fullmatch(cell) else None


def _shape(line: str, separator: str) -> str:
    def kind(cell: str) -> str:
        if as_number(cell) is not None and not (separator == "," and " " in cell):
            return NUMBER
        if _NOT_AVAILABLE.fullmatch(cell):
            return NUMBER
        if _CLOCK.fullmatch(cell.replace(",", ".")):
            return CLOCK
        return TEXT if cell and not _DATE.fullmatch(cell) else EMPTY

    return "".join(map(kind, split_cells(line, separator))).rstrip(EMPTY)


def _table_in(lines: list[str], encoding: str) -> Table | None:
    filled = [(number, line) for number, line in enumerate(lines) if line.strip(' \t,;"\x1a')]
    later = [line for _, line in filled[len(filled) // 2 :]]
    votes = Counter(
        (separator, shape)
        for separator in ";\t, "
        for line in _spread(later)
        if separator == " " or separator in _QUOTED.sub("", line)
        if _is_numeric(shape := _shape(line, separator), separator)
    )
    if not votes:
        return None
    # `0,5 0,25` has two numbers, not a word between 0 and 25.
    separator, shape = max(votes, key=lambda form: votes[form] / (1 + (TEXT in form[1])))
    if separator == "," and _commas_are_decimal(filled[0][1], later, shape):
        separator, shape = " ", NUMBER
    columns = [column for column, kind in enumerate(shape) if kind in (NUMBER, CLOCK)]
    run = 0
    for index, (_, line) in enumerate(filled):
        own = _shape(line, separator).ljust(len(shape), EMPTY)
        kinds = {own[column] for column in columns}
        fits = NUMBER in kinds and len(own) == len(shape) and (run or TEXT not in kinds)
        run = run + 1 if fits else 0
        if run == _ROWS_TO_START or (run and index == len(filled) - 1):
            rows = filled[index + 1 - run :]
            return Table(encoding, separator, shape, lines[: rows[0][0]], [row for _, row in rows])
    return None


def _spread(lines: list[str]) -> list[str]:
    return lines[:: len(lines) // _ROWS_JUDGED + 1]


def _is_numeric(shape: str, separator: str) -> bool:
    # Prose splits at blanks into words, with a number among them now and then.
    return shape.count(NUMBER) > shape.count(TEXT) and not (separator == " " and TEXT in shape)


def _commas_are_decimal(first: str, rows: list[str], shape: str) -> bool:
    """Whether `12,5` is one number: a leading zero as in `12,05` proves it, two titles deny it."""
    text = "\n".join(row.strip() for row in rows[:1000])
    if re.search(r'[."]|,[-+ ]', text):
        return False
    has_fraction = re.search(r",0\d|(?<![\de])-0,|,\d+[eE]", text)
    if shape != 2 * NUMBER:
        if has_fraction and CLOCK not in shape:
            raise InputError(
                "commas both part its columns and mark its decimals: save it with semicolons"
            )
        return False
    has_two_titles = re.fullmatch(r"[^\W\d][^,]*,(?! *[mµuмк]*[VAВА]$)[^,]+", first.strip())
    # Among many fractions of two digits or more, some would have begun with a zero.
    return bool(has_fraction or not (has_two_titles or re.search(r",\d\d", text)))
