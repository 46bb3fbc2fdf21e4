"""Finds the table in a text, once the lines of a serial monitor's log have been made into rows.

Such a line is `10:00:00.033 -> 515`, `[2024-05-14 10:00:00.033] 515,498` or `coil:515 speed:40`.
"""

import re
from collections import Counter
from collections.abc import Iterator
from functools import partial
from typing import NamedTuple

from cabsig.ingest.formats.text.cells import DATE_PATTERN, unit_of
from cabsig.ingest.formats.text.sources import Source, head_of, whole_lines
from cabsig.ingest.formats.text.table import (
    FEWEST_ROWS,
    FIRST_LOOK_BYTES,
    Table,
    find_table,
    lines_of,
    spread,
)

_CLOCK = rf"(?:{DATE_PATTERN}[ T])?\d\d?:\d\d:\d\d(?:[.,:]\d+)?(?: ?[AP]M)?"
_STAMP = re.compile(rf"^ *(?:\[({_CLOCK})\]|({_CLOCK})(?= *(?:-?>|: )))[ \t]*(?:-?>|:)?", re.M)
_LABEL = re.compile(r"(?<![\w.])([^\W\d]\w*) ?[:=] *(?=[-+]?[\d.]|nan|inf|ovf)")
_WORDS_AFTER_STAMP = re.compile(r"^\d[^;\n]*;(?:[ \t]*$|.*?(?!nan|inf|ovf)\b[^\W\d]{3}.*)", re.M)
_BLANK_BEFORE_UNIT = re.compile(r"(?<=\d) (?=[^\W\d]+\b)")
_OTHER_TABLES = re.compile(r"\b(start_s|start_km|units_per_ampere)\b", re.I)


class Layout(NamedTuple):
    source: Source
    table: Table


def find_layout(source: Source) -> Layout | None:
    encoding, lines = lines_of(head_of(source, FIRST_LOOK_BYTES))
    filled = [line for line in lines[:-1] if line.strip()]
    judged = spread(filled[len(filled) // 2 :])
    is_stamped = sum(bool(_STAMP.match(line)) for line in judged) > len(judged) / 2
    counts = Counter(label for line in judged for label in _LABEL.findall(line))
    labels = [label for label, count in counts.items() if count > max(len(judged) / 2, 2)]
    if is_stamped or labels:
        source = partial(_log_as_rows, source, encoding, is_stamped, labels)
    elif sum(map(_has_units_apart, judged)) > len(judged) / 2:
        source = partial(_with_units_joined, source, encoding)
    table = find_table(source)
    return Layout(source, table) if table else None


def why_not_samples(source: Source) -> str | None:
    """None if a text is a table of samples, and not a note or a table of something else."""
    layout = find_layout(source)
    if layout is None or not layout.table.is_mostly_numbers():
        return "no table of samples is in it"
    if len(layout.table.rows) < FEWEST_ROWS:
        return f"fewer than {FEWEST_ROWS} rows of numbers are in it"
    if title := _OTHER_TABLES.search("\n".join(layout.table.header[-4:])):
        return f"a table with {title[0]}, not of samples"
    return None


def _log_as_rows(
    source: Source, encoding: str, is_stamped: bool, labels: list[str], size_bytes: int
) -> Iterator[bytes]:
    label = re.compile(rf"(?<![\w.])(?:{'|'.join(labels)}) ?[:=] *")
    is_titled = not labels
    for piece in whole_lines(source, encoding, 0, size_bytes):
        text = piece.decode(errors="replace").replace("\ufeff", "")
        if not is_titled and (first := re.search(f"^.*{label.pattern}", text, re.M)):
            titles = ";".join(["time"] * is_stamped + labels)
            text, is_titled = f"{text[: first.start()]}{titles}\n{text[first.start() :]}", True
        if labels:
            text = label.sub("", text)
        if is_stamped:  # A greeting that is stamped like a sample is dropped.
            text = re.sub(r"(?<=:\d\d),(?=\d+(?:\]| *-?>|: ))", ".", text)
            text = _STAMP.sub(r"\1\2;", text)
            text = _WORDS_AFTER_STAMP.sub("", text)
        # A program that prints such lines writes decimal points, so a comma parts its values.
        yield re.sub(r"(?<=[\dVAnf])(?: *[,\t|] *| +)(?=[-+\dnio])(?!\d?:)", ";", text).encode()


def _has_units_apart(line: str) -> bool:
    """As in `0.5 ms 12 mV`, where blanks part the columns too."""
    if re.search(r"[;\t]|,\D|\..*,|[^\d],", line):
        return False
    cells = _BLANK_BEFORE_UNIT.sub("", line).split()
    return len(cells) < len(line.split()) and any(
        unit_of(cell) or re.search(r"\d[AP]M$", cell) for cell in cells
    )


def _with_units_joined(source: Source, encoding: str, size_bytes: int) -> Iterator[bytes]:
    for piece in whole_lines(source, encoding, 0, size_bytes):
        yield _BLANK_BEFORE_UNIT.sub("", piece.decode(errors="replace")).encode()
