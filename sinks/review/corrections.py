"""`review/RECORDING.csv`. An edit adds or removes one line, and leaves the rest as it was saved."""

import csv
import io
import os
import re
import sys
from pathlib import Path
from typing import NamedTuple

from cabsig.configs.errors import InputError, describe_os_error
from cabsig.ingest.formats.text_encoding import detect_encoding
from cabsig.ingest.small_table import Row, read_rows
from cabsig.sinks.folder.drafts import drafts
from cabsig.sinks.review import REVIEW_FOLDER

PULSE, NO_PULSE, IGNORE = VERDICTS = ("pulse", "no-pulse", "ignore")
COLUMNS = ("start_s", "end_s", "verdict")
HEADER = f"{','.join(COLUMNS)}\n".encode()
MOST_ROWS = 100_000
SHORTEST_S = 0.001
_UNUSABLE = re.compile(r'[<>:"\\|?*\0-\x1f]' if sys.platform == "win32" else r"\0")


class Correction(NamedTuple):
    start_s: float
    end_s: float
    verdict: str
    # In the file, as a spreadsheet numbers its rows.
    line: int = 0

    def __str__(self) -> str:
        return f"{self.start_s:.4f},{self.end_s:.4f},{self.verdict}"


class ReviewFile(NamedTuple):
    """The rows that can be used, in the file's order, and what is wrong with the others."""

    corrections: list[Correction]
    # The line, or 0 for the whole file, and a message that names it.
    faults: list[tuple[int, str]]


def review_path(folder: Path, recording: str) -> Path:
    """It lies within the review folder, whatever the recording's name."""
    parts = [_UNUSABLE.sub("_", part) for part in f"{recording}.csv".split("/")]
    return folder.joinpath(REVIEW_FOLDER, *(part if part.strip(".") else "_" for part in parts))


def read_review(path: Path, duration_s: float, verdicts: tuple[str, ...]) -> ReviewFile:
    """A missing or empty file has no rows. `verdicts` are those that the system can use."""
    corrections: list[Correction] = []
    faults = []

    def too_long(error: InputError) -> None:
        faults.append((int(re.findall(r"\d+", str(error))[0]), str(error)))

    try:
        has_rows = path.is_file() and path.stat().st_size
        for row in read_rows(path, COLUMNS, bad_row=too_long) if has_rows else ():
            if len(corrections) + len(faults) >= MOST_ROWS:
                raise InputError(f"has more than {MOST_ROWS:,} rows")
            try:
                corrections.append(_correction(row, duration_s, verdicts))
            except InputError as error:
                faults.append((row.line, str(error)))
    except OSError as error:
        return ReviewFile([], [(0, describe_os_error(error))])
    except (InputError, csv.Error) as error:
        return ReviewFile([], [(0, str(error))])
    return ReviewFile(corrections, faults)


def _correction(row: Row, duration_s: float, verdicts: tuple[str, ...]) -> Correction:
    start_s, end_s = row.seconds("start_s"), row.seconds("end_s")
    verdict = re.sub(r"[\s_–—‑-]+", "-", row.text("verdict").lower())
    if verdict not in verdicts:
        raise row.error(f"verdict is {row.text('verdict')[:40]!r}, not {' or '.join(verdicts)}")
    if end_s - start_s < SHORTEST_S / 2:
        raise row.error("must end after it starts")
    if start_s >= duration_s or end_s <= 0:
        raise row.error(f"lies outside the recording, which lasts {duration_s:g} s")
    return Correction(max(0.0, start_s), min(end_s, duration_s), verdict, row.line)


def content_of(path: Path) -> bytes:
    return path.read_bytes() if path.is_file() else b""


def with_row(content: bytes, correction: Correction) -> bytes:
    """The new row takes the file's encoding, separator, line ends and order of columns."""
    lines, encoding = _lines(content or HEADER)
    header = next(line for line in lines if all(name in line.lower() for name in ("_s", "verdict")))
    separator = next((mark for mark in ";\t|," if mark in header.strip()), " ")
    ending = header[len(header.rstrip("\r\n")) :] or "\n"
    cells = dict(zip(COLUMNS, str(correction).split(","), strict=True))
    if separator == ";":
        cells = {name: cell.replace(".", ",") for name, cell in cells.items()}
    titles = [title.strip('\ufeff#" \t\r\n').lower() for title in header.split(separator)]
    row = [next((cells[name] for name in cells if t.startswith(name)), "") for t in titles]
    if not lines[-1].endswith(("\n", "\r")):
        lines.append(ending)
    return "".join([*lines, separator.join(row), ending]).encode(encoding, "surrogateescape")


def without_line(content: bytes, line: int) -> bytes:
    lines, encoding = _lines(content)
    return "".join(lines[: line - 1] + lines[line:]).encode(encoding, "surrogateescape")


def _lines(content: bytes) -> tuple[list[str], str]:
    encoding = detect_encoding(content) or "utf-8"
    text = content.decode(encoding, "surrogateescape")
    return io.StringIO(text, newline="").readlines(), encoding


def save(path: Path, content: bytes) -> None:
    """At once and whole, so that neither a kill nor a power cut can spoil the file."""
    if content in (b"", HEADER):
        path.unlink(missing_ok=True)
        return
    path.parent.mkdir(parents=True, exist_ok=True)
    with drafts([path]) as draft, draft[path].open("wb") as file:
        file.write(content)
        file.flush()
        os.fsync(file.fileno())
