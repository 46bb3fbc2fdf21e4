"""Reads a table of pulses: a truth file, our own `pulses` table, or one saved by a spreadsheet."""

from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from cabsig.configs.errors import InputError
from cabsig.ingest.formats.companions import base_name
from cabsig.ingest.small_table import Row, naming, read_rows

_COLUMNS = ("start_s", "end_s")
_LABELS = ("recording", "receiver")
_LATEST_S = 1e10


@dataclass(frozen=True)
class Choice:
    """Which rows to take from a table that holds several recordings or receivers."""

    recording: str | None = None
    receiver: str | None = None


def truth_path(recording: Path) -> Path:
    """`NAME.truth.csv` beside the recording."""
    plain = recording.with_suffix(".truth.csv")
    return plain if plain.is_file() else recording.with_name(f"{base_name(recording)}.truth.csv")


def read_pulses(path: Path, choice: Choice | None = None) -> NDArray[np.int64]:
    """Start and end in microseconds, sorted."""
    with naming(path):
        rows = _parquet_rows(path) if _is_parquet(path) else read_rows(path, _COLUMNS, _LABELS)
        return _as_microseconds(_choose(_group(rows), choice or Choice()))


def _is_parquet(path: Path) -> bool:
    with path.open("rb") as file:
        return file.read(4) == b"PAR1"


def _parquet_rows(path: Path) -> Iterator[Row]:
    import polars as pl

    try:
        table = pl.read_parquet(path, glob=False).cast(pl.String).fill_null("")
    except pl.exceptions.PolarsError:
        raise InputError("is a damaged Parquet file, or no table of pulses") from None
    if not set(_COLUMNS) <= set(table.columns):
        raise InputError("has no columns start_s and end_s")
    for line, cells in enumerate(table.iter_rows(named=True), 1):
        yield Row(line, cells, {})


def _group(rows: Iterator[Row]) -> dict[tuple[str, ...], list[float]]:
    trains: dict[tuple[str, ...], list[float]] = {}
    for row in rows:
        start_s, end_s = (_seconds(row, column) for column in _COLUMNS)
        if end_s - start_s < 1e-6:
            raise row.error(f"the pulse at {start_s:g} s must end after it starts")
        trains.setdefault(tuple(map(row.text, _LABELS)), []).extend((start_s, end_s))
    return trains


def _seconds(row: Row, column: str) -> float:
    if abs(value := row.seconds(column)) >= _LATEST_S:
        raise row.error(f"{column} is {row.text(column)[:40]!r}, not a time in seconds")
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
