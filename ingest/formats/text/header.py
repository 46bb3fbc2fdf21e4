"""What the lines above a table say: who wrote it, its rate, and which column is what."""

import re
from dataclasses import dataclass
from datetime import datetime

import numpy as np
from numpy.typing import NDArray

from cabsig.configs.errors import InputError
from cabsig.ingest.formats.text.cells import (
    CLOCK,
    as_datetime,
    as_number,
    as_quantity,
    split_cells,
)
from cabsig.ingest.formats.text.settings import stated_rate, stated_start
from cabsig.ingest.formats.text.table import Table
from cabsig.ingest.formats.time_units import SPELLINGS, unit_in

_WRITERS = {
    "LGraph text": r"\AOscilloscope Data File",
    "Audacity text": r"Sample values on \w+ scale",
    "Rigol CSV": r"\AX,.*Increment|\AX,CH\d|tInc ?=",
    "Siglent CSV": r"Record Length,Analog|^Second,(Volt|Value)",
    "Tektronix CSV": r"^\"?Record Length\"?,",
    "Saleae CSV": r"\ATime ?\[s\], ?Channel \d",
    "PicoScope CSV": r"\ATime[,;\t]Channel [A-H]",
}
_UNREADABLE = {
    r"values on dB scale|шкале дБ": "holds unsigned decibels: export it on the linear scale",
    r"on alternate lines|channel first then|One row per channel": (
        "holds its channels one after another: export with the layout L-R on Same Line"
    ),
}
_UNIT = re.compile(
    rf"[(\[].*[)\]]|(?-i:[mµμu]?[VA]|(мк|м)?[ВА])|Volts?|Value|Sequence|{'|'.join(SPELLINGS.values())}",
    re.I,
)
_TIME_TITLE = re.compile(
    r"(?<![^\W_])(time(stamp)?|datetime|время|zeit|elapsed)|^(t|x-axis)(?![^\W_])", re.I
)
# Tektronix keeps its settings beside the first rows.
_ROWS_WITH_SETTINGS = 20
_ROWS_PROBED = 400


@dataclass(frozen=True)
class Header:
    format: str
    rate_hz: float | None
    start_time: datetime | None
    channels: list[int]
    titles: list[str]
    # The column that tells when each row was taken: a time, or else a count of samples.
    stamps: int | None
    stamps_are_time: bool
    time_unit_s: float | None


def read_header(table: Table) -> Header:
    lines = [line.strip() for line in table.header if line.strip(' \t,;"')]
    text = "\n".join([*lines, *table.rows[:_ROWS_WITH_SETTINGS]]).replace("\xa0", " ")
    for pattern, cause in _UNREADABLE.items():
        if re.search(pattern, text):
            raise InputError(cause)
    format_name = next((n for n, mark in _WRITERS.items() if re.search(mark, text, re.M)), "text")
    titles, units = _titles(table)
    probe = _probe(table)
    counter, time = _find_stamps(table, probe, titles, units)
    stamps = [column for column in (time, counter) if column is not None]
    # Some exports repeat the stamps before every channel.
    channels = [
        column
        for column in table.columns
        if column not in stamps and table.shape[column] != CLOCK
        if not any(np.array_equal(probe[column], probe[stamp]) for stamp in stamps)
    ]
    if not channels:
        raise InputError("has a time column but no samples beside it")
    time_unit_s = None
    if time is not None:
        scale = re.findall(r"Time markers scale:(.*)", text)
        label = " ".join([*scale, units[time], titles[time]])
        time_unit_s = (
            1.0 if table.shape[time] == CLOCK or time in table.cell_units else unit_in(label)
        )
    return Header(
        format_name,
        stated_rate(text, lines, table.separator),
        _first_clock(table, time) or stated_start(text),
        channels,
        [titles[column] for column in channels],
        stamps[0] if stamps else None,
        time is not None,
        time_unit_s,
    )


def _first_clock(table: Table, time: int | None) -> datetime | None:
    if time is None or table.shape[time] != CLOCK:
        return None
    cells = split_cells(table.rows[0], table.separator)
    return as_datetime(" ".join(cells[max(0, time - 1) : time + 1]))


def _titles(table: Table) -> tuple[list[str], list[str]]:
    """Each column's title and, where a row of units follows the titles, its unit."""
    width = len(table.shape)
    lines = [line.lstrip("#%") for line in table.header if line.strip(' \t,;"#%-=')]
    rows = [_title_cells(line, table) for line in lines[-2:]]
    blank = [""] * width
    if len(rows) == 2 and _names_time(rows[0][0]) and re.search(r"\d", rows[1][0]):
        rows.pop()  # A remark or a damaged row has come between the titles and the numbers.
    if not rows:
        return blank, blank
    if len(rows[-1]) < width:  # Too few to tell whose they are, but the first may name the time.
        return [rows[-1][0] if _names_time(rows[-1][0]) else "", *blank[1:]], blank
    are_units = all(not cell or _UNIT.fullmatch(cell) for cell in rows[-1][:width])
    is_setting = any("." in cell and as_number(cell) is not None for cell in rows[0])
    if are_units and len(rows) == 2 and len(rows[0]) >= width and not is_setting:
        return rows[0][:width], rows[1][:width]
    return rows[-1][:width], blank


def _names_time(cell: str) -> bool:
    return bool(_TIME_TITLE.match(cell)) and not re.search(r"[\d:]", cell)


def _title_cells(line: str, table: Table) -> list[str]:
    """Cells as the writer meant them: `Время, мс` or `Time (ms)` may hold the separator."""
    separator, width = table.separator, len(table.shape)
    cells = split_cells(line, separator)
    if width == 1 and separator == " ":
        return ["" if re.search("[:=]", line) else line.strip(' \t"')]
    if separator not in ", " or len(list(filter(None, cells))) <= width or "Sequence" in cells:
        return cells
    joined = cells[:1]
    for cell in cells[1:]:
        if _UNIT.fullmatch(cell) or (separator == " " and cell.isdigit()):
            joined[-1] += f"{separator.strip()} {cell}"
        else:
            joined.append(cell)
    if separator == " " and line.startswith("  ") and len(joined) == width - 1:
        return ["", *joined]  # LGraph puts no title over its time.
    return joined if separator == "," or len(joined) == width else joined[:1]


def _probe(table: Table) -> NDArray[np.float64]:
    """Some of the first rows, evenly spaced, by column; and last, the row's own number."""
    width = len(table.shape)
    numbered = list(enumerate(table.rows[:-1] or table.rows))
    rows = [
        [*map(as_quantity, (split_cells(row, table.separator) + [""] * width)[:width]), number]
        for number, row in numbered[:: len(numbered) // _ROWS_PROBED + 1]
    ]
    probe = np.array(rows, float)
    whole = np.isfinite(probe[:, table.columns[0]])
    usable: NDArray[np.float64] = np.nan_to_num(probe[whole] if whole.any() else probe)
    return usable.clip(-1e300, 1e300).T


def _find_stamps(
    table: Table, probe: NDArray[np.float64], titles: list[str], units: list[str]
) -> tuple[int | None, int | None]:
    """The column that counts the rows, and the column of time."""
    counter = None
    if len(table.columns) == 1 and np.any(np.diff(probe[table.columns[0]]) < 0):
        return None, None  # Samples, whatever the line above them says.
    for place, column in enumerate(table.columns):
        title, unit = titles[column], units[column] or titles[column]
        is_titled = _TIME_TITLE.search(title) or (
            re.fullmatch(r"\W*\w+\W*", unit) and len(unit) > 1 and unit_in(unit)
        )
        if table.shape[column] == CLOCK or is_titled or unit_in(table.cell_units.get(column, "")):
            return counter, column
        steps = np.diff(probe[column])
        is_leading = place == (counter is not None) and column != table.columns[-1]
        if not (is_leading and len(steps) and np.mean(steps < 0) < 0.02 and steps.sum() > 0):
            continue
        if counter is None and np.mean(steps == np.diff(probe[-1])) > 0.9:
            counter = column
        elif _keeps_rising(probe[column]):
            return counter, column
    return counter, None


def _keeps_rising(values: NDArray[np.float64]) -> bool:
    """Tells untitled time from a channel that happens to rise, such as a logic output."""
    return len(np.unique(values)) >= min(len(values), 3)
