"""An `.xlsx` workbook: a sheet is streamed into a temporary text, read as any other."""

import tempfile
import threading
import warnings
import weakref
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from pathlib import Path

from cabsig.configs.errors import InputError
from cabsig.configs.runtime.raw_layout import RawLayout
from cabsig.ingest.formats.text.layout import why_not_samples
from cabsig.ingest.formats.text.sheets import Sheets
from cabsig.ingest.formats.text.sources import head_of
from cabsig.ingest.recording import Recording

_JUDGED_BYTES = 1 << 14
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

    with _opened(path) as sheets:
        titles = list(_with_samples(sheets))
        if not titles:
            raise InputError(f"is not a recording: it is {_NO_SAMPLES}")
        spool = _Spool(sheets.text(titles[0]))
    recording = read_text(spool.pieces, layout)
    if others := ", ".join(titles[1:]):
        recording.note(f"only sheet {titles[0]} was read; save {others} apart to read them")
    return replace(recording, format="XLSX")


def why_not_recording(path: Path) -> str | None:
    with _opened(path) as sheets:
        return None if any(_with_samples(sheets)) else _NO_SAMPLES


@contextmanager
def _opened(path: Path) -> Iterator[Sheets]:
    with path.open("rb") as file, warnings.catch_warnings(action="ignore"):
        try:
            yield Sheets(file)
        except (InputError, PermissionError, ImportError):
            raise
        except Exception:  # openpyxl has no error type of its own.
            raise InputError("is a damaged workbook: open it in Excel and save it again") from None


def _with_samples(sheets: Sheets) -> Iterator[str]:
    for title in sheets.members:
        head = head_of(partial(_pieces, sheets, title), _JUDGED_BYTES)
        if head and not why_not_samples(partial(_whole, head)):
            yield title


def _pieces(sheets: Sheets, title: str, _: int) -> Iterator[bytes]:
    return sheets.text(title)


def _whole(head: bytes, _: int) -> Iterator[bytes]:
    yield head
