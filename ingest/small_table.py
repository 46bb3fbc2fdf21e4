"""Reads a table with named columns, however a spreadsheet or a person saved it."""

import csv
import math
import re
from collections.abc import Iterator, Mapping, Sequence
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
        cell = re.sub(r"[\s']", "", self.text(column)).replace("−", "-")
        if grouped := _GROUPED.fullmatch(cell):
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


def read_rows(path: Path, required: Sequence[str], optional: Sequence[str] = ()) -> Iterator[Row]:
    """The rows below the header that has the required columns. Use it inside `naming(path)`.

    Columns are named in lower case, with `_` for blanks. Title rows, a row of units, empty rows,
    `#` comments and a repeated header are left out.
    """
    with path.open("rb") as file:
        head = file.read(_HEAD_BYTES)
    encoding = detect_encoding(head)
    if encoding is None:
        if head.startswith(b"PK\3\4"):
            raise InputError("is a workbook: save it as CSV")
        raise InputError("is not a text table" if head else "is empty")
    with path.open(encoding=encoding, errors="replace", newline="") as file:
        lines = map(_checked, iter(lambda: file.readline(limits.MAX_LINE_BYTES + 1), ""))
        first_lines = list(islice(lines, _HEADER_LINES))
        above, separator = _find_header(first_lines, required, optional)
        names, units = _columns(first_lines[above], separator)
        below = chain(first_lines[above + 1 :], lines)
        rows = csv.reader(below, delimiter=separator, skipinitialspace=True)
        is_first = True
        for written in rows:
            cells, line = [cell.strip() for cell in written], above + 1 + rows.line_num
            if not any(cells) or _COMMENT.match(cells[0]):
                continue
            if any(cells[len(names) :]):
                raise InputError(f"line {line} has more cells than the header")
            by_name = dict(zip(names, chain(cells, [""] * len(names)), strict=False))
            if is_first and all(map(_is_unit, filter(None, cells))):
                units |= {name: cell for name, cell in by_name.items() if cell}
            elif any(by_name[name].lower() != name for name in required):
                yield Row(line, by_name, units)
            is_first = False


def _checked(line: str) -> str:
    limits.check_line(len(line))
    return line.lstrip("\ufeff").replace("\x1a", "").replace("\0", "")


def _find_header(
    lines: list[str], required: Sequence[str], optional: Sequence[str]
) -> tuple[int, str]:
    """The line and the separator that give most of the known columns, and fewest others."""
    found = []
    for number, line in enumerate(lines):
        for place, separator in enumerate(_SEPARATORS):
            names = set(_columns(line, separator)[0]) - {""}
            if names >= set(required):
                known = names & {*required, *optional}
                is_prose = separator == " " and len(names) > len(known)
                found.append((-len(known), is_prose, number, -len(names), place))
    if not found:
        raise InputError(f"has no header row with {' and '.join(required)}")
    _, _, number, _, place = min(found)
    return number, _SEPARATORS[place]


def _columns(line: str, separator: str) -> tuple[list[str], dict[str, str]]:
    """The names in a header, and the units that some of them carry."""
    names, units = [], {}
    for cell in next(csv.reader([line], delimiter=separator, skipinitialspace=True), []):
        title = cell.strip(" \t#\xa0")
        parts = _TITLE_WITH_UNIT.fullmatch(title)
        unit = parts and (parts[2] or parts[3])
        if parts and unit and _is_unit(unit):
            title = parts[1]
        names.append(re.sub(r"[\s-]+", "_", title.lower()))
        if unit:
            units[names[-1]] = unit
    return names, units


def _is_unit(cell: str) -> bool:
    return bool(_OTHER_UNIT.fullmatch(cell) or (re.fullmatch(r"\w+\.?", cell) and unit_in(cell)))
