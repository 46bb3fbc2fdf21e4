"""An `.xlsx` workbook: openpyxl streams a sheet into a temporary text, read as any other."""

import tempfile
import threading
import warnings
import weakref
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from datetime import date, datetime, time, timedelta
from itertools import islice
from pathlib import Path
from typing import Any

from cabsig.configs.errors import InputError
from cabsig.configs.runtime.raw_layout import MAX_CHANNELS, RawLayout
from cabsig.ingest.formats import limits
from cabsig.ingest.formats.text.layout import why_not_samples
from cabsig.ingest.recording import Recording

_MOST_ROWS = 1 << 20
_ROWS_JUDGED = 400
# Texts and styles are held in memory, unlike the cells.
_MOST_HELD_BYTES = 1 << 26
_LONGEST_TEXT = 200
_NO_SAMPLES = "a workbook with no sheet of samples"


class _Spool:
    """A temporary file that lasts as long as anything can read it."""

    def __init__(self, lines: Iterator[bytes]) -> None:
        self._file, self._lock = tempfile.TemporaryFile(), threading.Lock()  # noqa: SIM115
        weakref.finalize(self, self._file.close)
        self._file.writelines(lines)

    def pieces(self, size_bytes: int) -> Iterator[bytes]:
        at = 0
        while piece := self._read(at, size_bytes):
            at += len(piece)
            yield piece

    def _read(self, at: int, size_bytes: int) -> bytes:
        with self._lock:
            self._file.seek(at)
            return self._file.read(size_bytes)


def read(path: Path, layout: RawLayout) -> Recording:
    from cabsig.ingest.formats.text.reader import read_text

    with _opened(path) as book:
        sheets = list(_sheets_of_samples(book))
        if not sheets:
            raise InputError(f"is not a recording: it is {_NO_SAMPLES}")
        spool = _Spool(_lines(sheets[0]))
    recording = read_text(spool.pieces, layout)
    if len(sheets) > 1:
        others = ", ".join(sheet.title for sheet in sheets[1:])
        recording.note(f"only sheet {sheets[0].title} was read; save {others} apart to read them")
    return replace(recording, format="XLSX")


def why_not_recording(path: Path) -> str | None:
    with _opened(path) as book:
        return None if any(_sheets_of_samples(book)) else _NO_SAMPLES


@contextmanager
def _opened(path: Path) -> Iterator[Any]:
    import openpyxl

    with path.open("rb") as file, warnings.catch_warnings(action="ignore"):
        try:
            _check_sizes(zipfile.ZipFile(file))
            yield openpyxl.load_workbook(file, read_only=True, data_only=True, keep_links=False)
        except (InputError, PermissionError):
            raise
        except Exception:  # openpyxl has no error type of its own.
            raise InputError("is a damaged workbook: open it in Excel and save it again") from None


def _check_sizes(archive: zipfile.ZipFile) -> None:
    """`zipfile` never unpacks more than a member's stated size."""
    members = archive.infolist()
    packed_bytes = min(sum(each.compress_size for each in members), archive.start_dir)
    limits.check_unpacked(sum(each.file_size for each in members), packed_bytes)
    held = (
        each for each in members if not each.filename.startswith(("xl/worksheets/", "xl/media/"))
    )
    if sum(each.file_size for each in held) > _MOST_HELD_BYTES:
        raise InputError(
            f"its texts pass the limit of {_MOST_HELD_BYTES >> 20} MiB: save the sheet as CSV"
        )


def _sheets_of_samples(book: Any) -> Iterator[Any]:
    for sheet in book.worksheets:
        sheet.reset_dimensions()  # Some writers state them wrongly.
        head = b"".join(islice(_lines(sheet), _ROWS_JUDGED))
        if head and not why_not_samples(lambda _, head=head: iter([head])):  # type: ignore[misc]
            yield sheet


def _lines(sheet: Any) -> Iterator[bytes]:
    for number, row in enumerate(sheet.iter_rows(values_only=True)):
        if number == _MOST_ROWS:
            raise InputError(f"has a sheet of more than Excel's limit of {_MOST_ROWS:,} rows")
        # A few more than the limit, so that too many channels are refused and not left out.
        cells = [repr(v) if type(v) is float else _cell(v) for v in row[: MAX_CHANNELS + 8]]
        if any(cells):
            yield (";".join(cells) + "\n").encode(errors="replace")


def _cell(value: object) -> str:
    match value:
        case None:
            return ""
        case bool():
            return str(int(value))
        case datetime() | time():
            return value.isoformat(timespec="milliseconds")
        case date():
            return value.isoformat()
        case timedelta():
            return f"{value.total_seconds()} s"
    return " ".join(str(value)[:_LONGEST_TEXT].replace(";", ",").replace('"', "").split())
