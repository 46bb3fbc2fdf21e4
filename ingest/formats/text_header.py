"""What the lines above a table say: who wrote it, its rate, and which column is what."""

import re
from contextlib import suppress
from dataclasses import dataclass
from datetime import datetime

import numpy as np
from numpy.typing import NDArray

from cabsig.configs.errors import InputError
from cabsig.ingest.formats.text_table import CLOCK, Table, as_number, split_cells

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
_TIME_UNITS = {
    1.0: r"s|secs?|seconds?|[сc]|сек|секунд\w*",
    1e-3: r"ms|msec|milliseconds?|м[сc]|мсек|миллисекунд\w*",
    1e-6: r"[uµμ]s|[uµμ]sec|microseconds?|мк[сc]|микросекунд\w*",
    1e-9: r"ns|nsec|nanoseconds?|н[сc]|наносекунд\w*",
    60.0: r"min|minutes?|мин|минут\w*",
}
_MULTIPLES = {"k": 1e3, "к": 1e3, "m": 1e6, "м": 1e6, "g": 1e9}
_UNIT = re.compile(
    rf"[(\[].*[)\]]|(?-i:[mµμu]?[VA]|(мк|м)?[ВА])|Volts?|Value|Sequence|{'|'.join(_TIME_UNITS.values())}",
    re.I,
)
_TIME_TITLE = re.compile(r"(?<![^\W_])(time(stamp)?|время|zeit)|^(t|x-axis)(?![^\W_])", re.I)
_VALUE = r"(\d+(?: \d{3})*(?:[.,]\d+)?(?:e[-+]?\d+)?)"
_RATE = re.compile(
    r"(?:sampl(?:e|ing) ?(?:rate|frequency)|input rate in"
    r"|частота (?:дискретизации|оцифровки|опроса)"
    rf"|^\W*(?:fs|rate)\b)([^\d\n]{{1,16}}){_VALUE}(.{{0,6}})",
    re.I | re.M,
)
_STEP = re.compile(
    rf"(?:sampl(?:e|ing) (?:interval|period)|tInc)([^\d\n]{{1,16}}){_VALUE}(.{{0,6}})", re.I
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
        time_unit_s = 1.0 if table.shape[time] == CLOCK else _time_unit_s(label)
    return Header(
        format_name,
        _stated_rate(text, lines, table.separator),
        _start_time(text),
        channels,
        [titles[column] for column in channels],
        stamps[0] if stamps else None,
        time is not None,
        time_unit_s,
    )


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
        [*map(as_number, (split_cells(row, table.separator) + [""] * width)[:width]), number]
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
            re.fullmatch(r"\W*\w+\W*", unit) and len(unit) > 1 and _time_unit_s(unit)
        )
        if table.shape[column] == CLOCK or is_titled:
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


def _time_unit_s(label: str) -> float | None:
    for word in re.findall(r"[^\W\d_]+", label):
        for seconds, spellings in _TIME_UNITS.items():
            if re.fullmatch(spellings, word, re.I):
                return seconds
    return None


def _stated_rate(text: str, lines: list[str], separator: str) -> float | None:
    if re.search(r"^Decimation: *(?!1\b)\d", text, re.M):
        return None  # Whether LGraph's rate is from before the decimation or after is unknown.
    if separator == ",":
        text = re.sub(r"(?<=\d),(?=\d)", ";", text)
    if match := _RATE.search(text):
        prefix = re.search(r"([kкmмg])(hz|гц|sa?/s|sps)", f"{match[1]} {match[3]}".lower())
        return (as_number(match[2]) or 0) * (_MULTIPLES[prefix[1]] if prefix else 1) or None
    step_s = None
    if match := _STEP.search(text):
        step_s = (as_number(match[2]) or 0) * (_time_unit_s(f"{match[1]} {match[3]}") or 1)
    elif len(lines) >= 2:  # Rigol: a value under the title `Increment`.
        settings = dict(zip(*(split_cells(line, separator) for line in lines[-2:]), strict=False))
        step_s = as_number(settings.get("Increment", ""))
    return float(f"{1 / step_s:.12g}") if step_s else None


def _start_time(text: str) -> datetime | None:
    if match := re.search(r"^Experiment Time *: *(.*)", text, re.M):
        with suppress(ValueError):
            return datetime.strptime(match[1], "%d-%m-%Y %H:%M:%S")
    return None
