"""Finds the table in a text's beginning: its separator, its columns and its first row."""

import codecs
import re
from collections import Counter
from dataclasses import dataclass

from cabsig.configs.errors import InputError
from cabsig.ingest.formats import limits
from cabsig.ingest.formats.text.cells import (
    CLOCK,
    EMPTY,
    NUMBER,
    TEXT,
    as_number,
    shape_of,
    split_cells,
    unit_of,
)
from cabsig.ingest.formats.text.sources import Source, head_of
from cabsig.ingest.formats.text_encoding import detect_encoding

FIRST_LOOK_BYTES = 1 << 16
# Fewer rows of numbers than this make a note, not a recording.
FEWEST_ROWS = 16
# What loggers write in place of a sample.
FAILED_SAMPLE = re.compile(
    r"[-+]?(nan(\(\w+\))?|inf|n/?a|null|none|err(or)?|ovf|ovr|o\.?l|over(load|flow|range)?|bad"
    r"|ошибка|перегрузка|1\.#\w+|#+|#[\w/]+[!?]|\?+|--?)",
    re.I,
)
_QUOTED = re.compile(r'"[^"]*"')
_SEPARATORS = ";\t|, "
_ROWS_JUDGED = 48
_ROWS_TO_START = 4
_MOST_STRAY_LINES = 3


class AmbiguousError(InputError):
    """It is a table of numbers, but it can be read in two ways."""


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
    # The columns whose cells carry a unit, each with one of its units.
    cell_units: dict[int, str]

    @property
    def columns(self) -> list[int]:
        return [column for column, kind in enumerate(self.shape) if kind in (NUMBER, CLOCK)]

    def is_mostly_numbers(self) -> bool:
        shapes = [shape_of(row, self.separator, bool(self.cell_units)) for row in spread(self.rows)]
        return sum(_is_numeric(shape, self.separator) for shape in shapes) > 0.7 * len(shapes)


def find_table(source: Source) -> Table | None:
    for size in (FIRST_LOOK_BYTES, limits.MAX_HEADER_BYTES + 2 * limits.MAX_LINE_BYTES):
        head = head_of(source, size)
        encoding, lines = lines_of(head)
        limits.check_line(max(map(len, lines)))
        is_whole = len(head) < size
        table = _table_in(lines if is_whole else lines[:-1], encoding)
        if is_whole or (table and len(table.rows) >= FEWEST_ROWS):
            break
    if table:
        limits.check_header(len("\n".join(table.header).encode(encoding, "replace")))
    return table


def lines_of(head: bytes) -> tuple[str, list[str]]:
    """The encoding of a text's beginning, and its lines."""
    encoding = detect_encoding(head[:FIRST_LOOK_BYTES]) or "cp1251"
    text = codecs.getincrementaldecoder(encoding)("replace").decode(head)
    return encoding, re.split("[\r\n]", text.replace("\ufeff", "").replace("\0", ""))


def spread(lines: list[str]) -> list[str]:
    return lines[:: len(lines) // _ROWS_JUDGED + 1]


def _table_in(lines: list[str], encoding: str) -> Table | None:
    numbers = [number for number, line in enumerate(lines) if line.strip(' \t,;|"\x1a')]
    filled = [lines[number] for number in numbers]
    later = filled[len(filled) // 2 :]
    judged = spread(later)
    votes = Counter(
        (separator, shape)
        for separator in _SEPARATORS
        for line in judged
        if separator == " " or separator in _QUOTED.sub("", line)
        if _is_numeric(shape := shape_of(line, separator, with_units=True), separator)
    )
    if not votes:
        return None
    # `0,5 0,25` has two numbers, not a word between 0 and 25.
    separator, shape = max(votes, key=lambda form: votes[form] / (1 + (TEXT in form[1])))
    if separator == "," and _commas_are_decimal(filled[0], later, shape):
        separator, shape = " ", NUMBER
    table = Table(encoding, separator, shape, [], later, _cell_units(judged, separator))
    run = 0
    for index, line in enumerate(filled):
        kinds = _kinds(line, table)
        run = run + 1 if NUMBER in kinds and (run or TEXT not in kinds) else 0
        if run == _ROWS_TO_START or (run and index == len(filled) - 1):
            first = _first_row(filled, index + 1 - run, table)
            header = lines[: numbers[first]]
            return Table(encoding, separator, shape, header, filled[first:], table.cell_units)
    return None


def _kinds(line: str, table: Table) -> set[str]:
    """What a line has in the table's columns. Nothing, if it is wider than the table."""
    own = shape_of(line, table.separator, bool(table.cell_units)).ljust(len(table.shape), EMPTY)
    # Yokogawa's settings have their names in a first column that the rows leave empty.
    is_setting = own.startswith(TEXT) and table.shape.startswith(EMPTY + NUMBER)
    fits = len(own) == len(table.shape) and not is_setting
    return {own[column] for column in table.columns} if fits else set()


def _cell_units(rows: list[str], separator: str) -> dict[int, str]:
    cells = (cell for row in rows for cell in enumerate(split_cells(row, separator)))
    units = [(column, unit) for column, cell in cells if (unit := unit_of(cell))]
    counts = Counter(column for column, _ in units)
    return {column: unit for column, unit in units if counts[column] > len(rows) / 2}


def _first_row(lines: list[str], sound: int, table: Table) -> int:
    """Goes back from the first run of sound rows, over damaged ones and sound ones among them."""
    first, strays = sound, 0
    for index in reversed(range(sound)):
        kinds = _kinds(lines[index], table)
        if NUMBER in kinds and TEXT not in kinds:
            if not _is_in_range(lines[index], lines[sound:], table):
                break  # A setting, with no word beside it.
            first, strays = index, 0
        elif not strays and _is_damaged_row(lines[index], table):
            first = index
        elif (strays := strays + 1) > _MOST_STRAY_LINES:
            break
    return first


def _is_damaged_row(line: str, table: Table) -> bool:
    """Whether a line that does not fit is a row all the same, and no title or setting."""
    cells, shape = split_cells(line, table.separator), shape_of(line, table.separator)
    if not shape or (CLOCK in shape and CLOCK not in table.shape):
        return False
    is_as_wide = len(cells) >= len(table.shape) >= len(shape)
    if is_as_wide and len(table.shape) > 1 and table.separator != " ":
        if shape[0] == table.shape[0] in (NUMBER, CLOCK):
            return True
        if shape[1:] == table.shape[1:] and re.search(r"\d[.,:]\d", cells[0]):
            return True
    is_junk = (
        FAILED_SAMPLE.fullmatch(cell)
        or as_number(cell) is not None
        or re.fullmatch(r"[-+]?\d*[.,]\d\S*|.*[\1-\10\ufffd].*", cell)
        for cell in filter(None, cells)
    )
    is_setting = len(shape) != len(table.shape) and set(shape) <= {NUMBER, EMPTY}
    return all(is_junk) and not is_setting


def _is_in_range(line: str, rows: list[str], table: Table) -> bool:
    """Whether a line's numbers are like those of the rows."""
    below = [split_cells(row, table.separator) for row in [*rows[:_ROWS_JUDGED], *spread(rows)]]
    for column, cell in enumerate(split_cells(line, table.separator)):
        values = [as_number(cells[column]) for cells in below if column < len(cells)]
        known = [value for value in values if value is not None and abs(value) < float("inf")]
        if known and (value := as_number(cell)) is not None:
            reach = 2 * (max(known) - min(known))
            if value < min(known) - reach or value > max(known) + reach:
                return False
    return True


def _is_numeric(shape: str, separator: str) -> bool:
    # Prose splits at blanks into words, with a number among them now and then.
    numbers = shape.count(NUMBER) + (NUMBER in shape and CLOCK in shape)
    return numbers > shape.count(TEXT) and not (separator == " " and TEXT in shape)


def _commas_are_decimal(first: str, rows: list[str], shape: str) -> bool:
    """Whether `12,5` is one number: a leading zero as in `12,05` proves it, two titles deny it."""
    text = "\n".join(row.strip() for row in rows[:1000])
    if re.search(r'[."]|,[-+ ]', text):
        return False
    has_fraction = re.search(r",0\d|(?<![\de])-0,|,\d+[eE]", text)
    if shape != 2 * NUMBER:
        if has_fraction and CLOCK not in shape:
            raise AmbiguousError(
                "commas both part its columns and mark its decimals: save it with semicolons"
            )
        return False
    has_two_titles = re.fullmatch(r"[^\W\d][^,]*,(?! *[mµuмк]*[VAВА]$)[^,]+", first.strip())
    # Among many fractions of two digits or more, some would have begun with a zero.
    return bool(has_fraction or not (has_two_titles or re.search(r",\d\d", text)))
