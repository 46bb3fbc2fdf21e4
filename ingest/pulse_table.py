"""Reads a table of pulses: a truth file, our own `pulses` table, or one saved by a spreadsheet."""

import csv
import re
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from cabsig.configs.errors import InputError, describe_os_error
from cabsig.ingest.formats.text_encoding import detect_encoding

_COLUMNS = ("start_s", "end_s")
_LABELS = ("recording", "receiver")
_HEADER_LINES = 50
_HEAD_BYTES = 1 << 16
_LATEST_S = 1e10
# A spreadsheet's error, such as #DIV/0! or #Н/Д, is a damaged cell and no comment.
_COMMENT = re.compile(r"#(?![A-ZА-Я/0]+[!?]$|N/A$|Н/Д$)")


@dataclass(frozen=True)
class Choice:
    """Which rows to take from a table that holds several recordings or receivers."""

    recording: str | None = None
    receiver: str | None = None


def truth_path(recording: Path) -> Path:
    """`NAME.truth.csv` beside the recording."""
    return recording.with_suffix(".truth.csv")


def read_pulses(path: Path, choice: Choice | None = None) -> NDArray[np.int64]:
    """Start and end in microseconds, sorted."""
    try:
        trains = _group(_parquet_rows(path) if _is_parquet(path) else _text_rows(path))
        return _as_microseconds(_choose(trains, choice or Choice()))
    except OSError as error:
        raise InputError(f"{path}: {describe_os_error(error)}") from None
    except (InputError, csv.Error) as error:
        raise InputError(f"{path}: {error}") from None


def _is_parquet(path: Path) -> bool:
    with path.open("rb") as file:
        return file.read(4) == b"PAR1"


def _parquet_rows(path: Path) -> Iterator[tuple[int, dict[str, str]]]:
    import polars as pl

    try:
        table = pl.read_parquet(path, glob=False).cast(pl.String).fill_null("")
    except pl.exceptions.PolarsError:
        raise InputError("is a damaged Parquet file, or no table of pulses") from None
    if not set(_COLUMNS) <= set(table.columns):
        raise InputError("has no columns start_s and end_s")
    yield from enumerate(table.iter_rows(named=True), 1)


def _text_rows(path: Path) -> Iterator[tuple[int, dict[str, str]]]:
    with path.open("rb") as file:
        head = file.read(_HEAD_BYTES)
    encoding = detect_encoding(head)
    if encoding is None:
        raise InputError("is not a text table" if head else "is empty")
    with path.open(encoding=encoding, errors="replace", newline="") as file:
        for skipped in range(1, _HEADER_LINES):
            line = file.readline(_HEAD_BYTES).lstrip("\ufeff")
            for separator in ",;\t| ":
                cells = next(csv.reader([line], delimiter=separator, skipinitialspace=True), [])
                names = [re.sub(r"[\s-]+", "_", cell.strip(" \t#\xa0").lower()) for cell in cells]
                if set(_COLUMNS) <= set(names):
                    rows = csv.reader(file, delimiter=separator, skipinitialspace=True)
                    for cells in rows:
                        if any(cell.strip() for cell in cells[len(names) :]):
                            raise InputError(
                                f"line {skipped + rows.line_num} has more cells than the header"
                            )
                        if any(cell.strip() for cell in cells) and not _COMMENT.match(cells[0]):
                            yield skipped + rows.line_num, dict(zip(names, cells, strict=False))
                    return
    raise InputError("has no header row with start_s and end_s")


def _group(rows: Iterator[tuple[int, dict[str, str]]]) -> dict[tuple[str, ...], list[float]]:
    trains: dict[tuple[str, ...], list[float]] = {}
    for line, row in rows:
        start_s, end_s = (_seconds(row.get(column, ""), column, line) for column in _COLUMNS)
        if end_s - start_s < 1e-6:
            raise InputError(f"line {line}: the pulse at {start_s:g} s must end after it starts")
        labels = tuple(row.get(label, "").strip() for label in _LABELS)
        trains.setdefault(labels, []).extend((start_s, end_s))
    return trains


def _seconds(cell: str, column: str, line: int) -> float:
    try:
        value = float(re.sub(r"\s", "", cell).replace(",", ".").replace("−", "-"))
    except ValueError:
        value = np.nan
    if not abs(value) < _LATEST_S:
        raise InputError(f"line {line}: {column} is {cell[:40]!r}, not a time in seconds")
    return value


def _choose(trains: dict[tuple[str, ...], list[float]], choice: Choice) -> list[float]:
    for place, label in enumerate(_LABELS):
        present = sorted({labels[place] for labels in trains})
        if len(present) > 1:
            wanted = getattr(choice, label)
            if wanted not in present:
                listed = ", ".join(present[:12]) + (", ..." if len(present) > 12 else "")
                raise InputError(f"holds several {label}s ({listed}): choose one with --{label}")
            trains = {labels: times for labels, times in trains.items() if labels[place] == wanted}
    return next(iter(trains.values()), [])


def _as_microseconds(times_s: list[float]) -> NDArray[np.int64]:
    pulses: NDArray[np.int64] = np.rint(np.array(times_s) * 1e6).astype(np.int64).reshape(-1, 2)
    pulses = pulses[np.argsort(pulses[:, 0])]
    overlapping = np.flatnonzero(pulses[1:, 0] < pulses[:-1, 1])
    if len(overlapping):
        raise InputError(f"two pulses overlap at {pulses[overlapping[0] + 1, 0] / 1e6:g} s")
    return pulses
