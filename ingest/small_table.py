"""Reads a table with named columns, however a spreadsheet or a person saved it."""

import csv
import math
import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from itertools import chain, islice
from pathlib import Path

from cabsig.configs.errors import InputError, describe_os_error
from cabsig.ingest.formats import limits
from cabsig.ingest.formats.text_encoding import detect_encoding
from cabsig.ingest.formats.time_units import unit_in

_HEADER_LINES = 50
_HEAD_BYTES = 1 << 16
_SEPARATORS = ",;\t| "
# A spreadsheet's error, such as #DIV/0! or #Н/Д, is a damaged cell and no comment.
_COMMENT = re.compile(r"#(?![A-ZА-Я/0]+[!?]$|N/A$|Н/Д$)")
_TITLE_WITH_UNIT = re.compile(r"(.+?)\s*(?:[(\[](.*)[)\]]|,\s*(\D+))")
_OTHER_UNIT = re.compile(r"[kк]?[mм]|°[NEСВ]?|deg\w*|град\w*|[AА]|[-–—]+|[(\[]\D*[)\]]", re.I)
_GROUPED = re.compile(r"[-+]?\d{1,3}(?:([.,])\d{3})+(?!\1)[.,]\d+")
_WORD = re.compile(r"[^\W\deETZ]")
_NO_ALIASES: Mapping[str, str] = {}


@dataclass(frozen=True)
class _Form:
    separator: str
    header_line: int
    # As written, and as we name them.
    titles: list[str]
    columns: list[str]
    units: Mapping[str, str]


@dataclass(frozen=True)
class Row:
    """Its methods raise an `InputError` that names the line and the column."""

    line: int
    # By column. A row that ends early has empty cells.
    cells: Mapping[str, str]
    # Of the columns that state one, in the title or in a row below it.
    units: Mapping[str, str]

    def text(self, column: str) -> str:
        """Empty if the table has no such column."""
        return self.cells.get(column, "")

    def number(self, column: str, meaning: str = "a number") -> float:
        """Finite, with a decimal point or a decimal comma."""
        cell = self.text(column)
        if not cell.replace(".", "", 1).isdecimal():
            cell = re.sub(r"[\s']", "", cell).replace("−", "-")
        if "," in cell and (grouped := _GROUPED.fullmatch(cell)):
            cell = cell.replace(grouped[1], "")
        try:
            value = math.nan if "_" in cell else float(cell.replace(",", "."))
        except ValueError:
            value = math.nan
        if not math.isfinite(value):
            raise self.error(f"{column} is {self.text(column)[:40]!r}, not {meaning}")
        return value

    def seconds(self, column: str) -> float:
        """A number, in the unit of time that its column states, as seconds."""
        unit_s = unit_in(self.units[column]) if column in self.units else None
        return self.number(column, "a time in seconds") * (unit_s or 1)

    def error(self, cause: str) -> InputError:
        return InputError(f"line {self.line}: {cause}")


@contextmanager
def naming(path: Path) -> Iterator[None]:
    """Whatever goes wrong inside becomes an `InputError` that begins with the path."""
    try:
        yield
    except OSError as error:
        raise InputError(f"{path}: {describe_os_error(error)}") from None
    except (InputError, csv.Error) as error:
        raise InputError(f"{path}: {error}") from None


def read_rows(
    path: Path,
    required: Sequence[str],
    optional: Sequence[str] = (),
    aliases: Mapping[str, str] = _NO_ALIASES,
    bad_row: Callable[[InputError], None] | None = None,
) -> Iterator[Row]:
    """The rows below the header that has the required columns. Use it inside `naming(path)`.

    Columns are named in lower case, with `_` for blanks; `aliases` turns other such names into
    ours. Title rows, a row of units, empty rows, `#` comments and a repeated header are left out.
    A row with too many cells is an error, which goes to `bad_row` if that is given.
    """
    with _opened(path, required, optional, aliases) as (form, lines):
        names, units = form.columns, dict(form.units)
        rows = csv.reader(lines, delimiter=form.separator, skipinitialspace=True)
        is_first, blanks = True, [""] * len(names)
        for written in rows:
            cells, line = [cell.strip() for cell in written], form.header_line + rows.line_num
            if not any(cells) or _COMMENT.match(cells[0]):
                continue
            by_name = dict(zip(names, cells + blanks, strict=False))
            if any(cells[len(names) :]):
                error = InputError(f"line {line} has more cells than the header")
                if not bad_row:
                    raise error
                bad_row(error)
            elif is_first and all(map(_is_unit, filter(None, cells))):
                units |= {name: cell for name, cell in by_name.items() if cell}
            elif cells[0].lower() != form.titles[0].lower() or _names(
                cells[: len(names)]
            ) != _names(form.titles[: len(cells)]):
                yield Row(line, by_name, units)
            is_first = False


@contextmanager
def _opened(
    path: Path, required: Sequence[str], optional: Sequence[str], aliases: Mapping[str, str]
) -> Iterator[tuple[_Form, Iterator[str]]]:
    """Its form, and the lines below its header."""
    with path.open("rb") as file:
        head = file.read(_HEAD_BYTES)
    is_plain = head and head.isascii() and b"\0" not in head
    if not (encoding := "utf-8" if is_plain else detect_encoding(head)):
        if head.startswith(b"PK\3\4"):
            raise InputError("is a workbook: save it as CSV")
        raise InputError("is not a text table" if head else "is empty")
    with path.open(encoding=encoding, errors="replace", newline="") as file:
        lines = map(_checked, iter(lambda: file.readline(limits.MAX_LINE_BYTES + 1), ""))
        first_lines = list(islice(lines, _HEADER_LINES))
        forms = [
            form
            for number, line in enumerate(first_lines, 1)
            if _WORD.search(line)
            for separator in _SEPARATORS
            if separator in line or separator == ","
            if set((form := _form(separator, number, line, aliases)).columns) >= {*required}
        ]
        if not forms:
            raise InputError(f"has no header row with {' and '.join(required)}")
        form = max(forms, key=lambda form: _merit(form, {*required, *optional}))
        yield form, chain(first_lines[form.header_line :], lines)


def _merit(form: _Form, known: set[str]) -> tuple[int, bool, int, int]:
    """A header has most of the known columns, and is no sentence that happens to name one."""
    names = set(form.columns) - {""}
    is_prose = form.separator == " " and not names <= known
    return len(names & known), not is_prose, -form.header_line, len(names)


def _form(separator: str, number: int, line: str, aliases: Mapping[str, str]) -> _Form:
    row = next(csv.reader([line], delimiter=separator, skipinitialspace=True), [])
    titles, names, units = [cell.strip() for cell in row], [], {}
    for title in titles:
        parts = _TITLE_WITH_UNIT.fullmatch(title)
        unit = parts and (parts[2] or parts[3])
        (name,) = _names([parts[1] if parts and unit and _is_unit(unit) else title])
        names.append(aliases.get(name, name))
        if unit:
            units[names[-1]] = unit
    return _Form(separator, number, titles, names, units)


def _names(titles: list[str]) -> list[str]:
    return [re.sub(r"[\s-]+", "_", title.strip(" #\xa0").lower()) for title in titles]


def _checked(line: str) -> str:
    limits.check_line(len(line))
    return line.lstrip("\ufeff").replace("\x1a", "").replace("\0", "")


def _is_unit(cell: str) -> bool:
    return bool(_OTHER_UNIT.fullmatch(cell) or (re.fullmatch(r"\w+\.?", cell) and unit_in(cell)))
