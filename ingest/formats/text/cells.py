"""What one cell of a text table holds: a number, a number with its unit, or a clock time."""

import re
from contextlib import suppress
from datetime import datetime, timedelta

from cabsig.ingest.formats.time_units import unit_in

# A row's shape is one such letter a cell.
NUMBER, CLOCK, EMPTY, TEXT = "nc.t"
DATE_PATTERN = r"\d{1,4}[-./]\d\d?[-./]\d{1,4}"
# Hours, minutes, seconds, their fraction, and the half of the day.
CLOCK_PATTERN = r"(?:(\d+):)?(\d\d?):(\d\d)(?:[.:](\d+))? ?([AaPp][Mm])?"
QUANTITY_PATTERN = r"^([-+]?[\d.,]+(?:[eE][-+]?\d+)?) ?([^\d\s.,]*)\.?$"
_NUMBER = re.compile(r"[-+]?(?:(?:\d+(?:\.\d*)?|\.\d+)(?:e[-+]?\d+)?|nan|inf(?:inity)?|∞)", re.I)
_NOT_AVAILABLE = re.compile(r"N/?A|#(N/A|Н/Д|[A-ZА-Я/0]+[!?])", re.I)
_DATE_IN_WORDS = r"\d\d?[- ][^\W\d]{3,9}\.?[- ]\d{2,4}|[^\W\d]{3,9} \d\d?\.? \d{4}"
_CLOCK = re.compile(
    rf"(?:(?:{DATE_PATTERN}|{_DATE_IN_WORDS})[ T]+)?{CLOCK_PATTERN}(Z|[-+]\d\d:?\d\d)?"
)
_DATE = re.compile(r"(\d{1,4})([-./])(\d\d?)\2(\d{1,4})")
# A spreadsheet's accounting formats write −1.5 as (1.5) or as 1.5-.
NEGATIVE_PATTERN = r"\(([\d.]+(?:[eE][-+]?\d+)?)\)|([\d.]+(?:[eE][-+]?\d+)?)-"
_NEGATIVE = re.compile(NEGATIVE_PATTERN)
FULL_WIDTH = {code + 0xFEE0: code for code in b"0123456789+-."}
_THOUSANDS = re.compile(r"(?<=\d)[ \xa0\u202f](?=\d{3}(?!\d))")
_PREFIXES = {"": 1.0, "m": 1e-3, "м": 1e-3, "k": 1e3, "к": 1e3, "n": 1e-9} | dict.fromkeys(
    ("u", "µ", "μ", "мк"), 1e-6
)


def split_cells(line: str, separator: str) -> list[str]:
    """A line's cells, unquoted and trimmed."""
    cell = (
        r'(?:"[^"]*"|\S)+'
        if separator == " "
        else rf'(?:^|{re.escape(separator)})((?:"[^"]*"|[^{separator}])*)'
    )
    # The blank keeps an empty first cell from taking the second's place.
    return [each.replace('"', "").strip() for each in re.findall(cell, f" {line}")]


def as_number(cell: str) -> float | None:
    cell = _THOUSANDS.sub("", cell).translate(FULL_WIDTH).replace(",", ".").replace("−", "-")
    if negative := _NEGATIVE.fullmatch(cell):
        cell = negative.expand(r"-\1\2")
    return float(cell.replace("∞", "inf")) if _NUMBER.fullmatch(cell) else None


def unit_of(cell: str) -> str | None:
    """The unit of a cell such as `0.5 ms` or `12mV`."""
    match = re.match(QUANTITY_PATTERN, cell)
    is_quantity = match and match[2] and as_number(match[1]) is not None and factor_of(match[2])
    return match[2] if match and is_quantity else None


def factor_of(unit: str) -> float | None:
    """What turns a number in that unit into seconds, volts or amperes."""
    if unit.endswith(tuple("VvAВА")):
        return _PREFIXES.get(unit[:-1])
    return unit_in(unit) if unit.isalpha() else None if unit else 1.0


def as_quantity(cell: str) -> float | None:
    if unit := unit_of(cell):
        return (as_number(cell.rpartition(unit)[0].strip()) or 0) * (factor_of(unit) or 1)
    return as_number(cell)


def shape_of(line: str, separator: str, with_units: bool = False) -> str:
    def kind(cell: str) -> str:
        if as_number(cell) is not None and not (separator == "," and " " in cell):
            return NUMBER
        if _NOT_AVAILABLE.fullmatch(cell) or (with_units and unit_of(cell)):
            return NUMBER
        clock = _CLOCK.fullmatch(cell.replace(",", "."))
        if clock and (clock[1] or clock[4]):
            return CLOCK
        return TEXT if cell and not _DATE.fullmatch(cell) else EMPTY

    return "".join(map(kind, split_cells(line, separator))).rstrip(EMPTY)


def date_format(text: str) -> str | None:
    """How the date in a row is written, unless day and month cannot be told apart."""
    if not (match := _DATE.search(text)):
        return None
    first, mark, second, last = match.groups()
    year = "%Y" if len(last) == 4 else "%y"
    if len(first) == 4:
        return mark.join(("%Y", "%m", "%d"))
    if mark == "." or int(first) > 12 or (mark == "-" and int(second) <= 12):
        return mark.join(("%d", "%m", year)) if mark == "." or len(last) == 4 else None
    is_american = int(second) > 12 or first == second or re.search(r"\d ?[AP]M", text, re.I)
    return mark.join(("%m", "%d", year)) if is_american else None


def as_datetime(text: str) -> datetime | None:
    """A date and then a clock time, if the date can be read in one way only."""
    date, form = _DATE.search(text), date_format(text)
    if not (date and form):
        return None
    if not (clock := _CLOCK.search(text[date.end() :].replace(",", "."))) or not clock[1]:
        return None
    with suppress(ValueError, OverflowError):
        hours = int(clock[1]) % 12 + 12 * (clock[5][0] in "Pp") if clock[5] else int(clock[1])
        seconds = 3600 * hours + 60 * int(clock[2]) + float(f"{clock[3]}.{clock[4] or 0}")
        zone = datetime.strptime(clock[6], "%z").tzinfo if clock[6] else None
        return datetime.strptime(date[0], form).replace(tzinfo=zone) + timedelta(seconds=seconds)
    return None
