"""A run's tables as the statistics, the labels and the report read them.

The recordings are laid end to end on one axis of milliseconds, so that a single binary search
finds whatever lies at a time.
"""

from collections.abc import Iterable
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import polars as pl
from numpy.typing import NDArray

from cabsig.sinks.folder.outcome import OK
from cabsig.sinks.folder.run_file import Run
from cabsig.sinks.tables.files import scan_table, table_file, write_table

# The length of a row of `traces`. Each recording starts on this grid.
TILE_MS = 2000
_AXIS_COLUMNS = {"time_s": "from_ms", "start_s": "from_ms", "end_s": "to_ms"}

Positions = NDArray[np.int64]


class Results:
    """`run` is the content of run.json. Each table is read when it is first asked for."""

    def __init__(self, folder: Path, run: Run, recordings: pl.DataFrame | None = None) -> None:
        """Given `recordings`, it starts a new folder with that table."""
        self.run = run
        self.settings: dict[str, Any] = run["settings"]
        self.folder = folder
        self._tables: dict[str, pl.DataFrame] = {}
        specs = self.settings["receivers"]
        self.receivers: list[str] = [*(spec["name"] for spec in specs), *self.settings["external"]]
        self.deciders = [spec["name"] for spec in specs if spec["decides_codes"]]
        if recordings is None:
            recordings = self.scan("recordings").collect()
        else:
            self.write("recordings", [recordings])
        self.failed = recordings.filter(pl.col("status") != OK)
        length_ms = (pl.col("duration_s") * 1000).round().cast(pl.Int64)
        room_ms = (length_ms // TILE_MS + 1) * TILE_MS
        from_ms = room_ms.cum_sum() - room_ms
        self.recordings = recordings.filter(status=OK).with_columns(
            from_ms=from_ms, to_ms=from_ms + length_ms
        )
        self._spans_ms = {
            name: span
            for name, *span in self.recordings.select("recording", "from_ms", "to_ms").rows()
        }
        self.duration_s = float(self.recordings["duration_s"].sum())
        self.judged_s = float(self.recordings["judged_s"].sum())

    @cached_property
    def summary(self) -> pl.DataFrame:
        return self.scan("summary").collect()

    def path(self, table: str) -> Path:
        is_public = table in self.run["tables"]
        return self.folder / table_file(table, self.settings["table_format"], is_public)

    def scan(self, table: str) -> pl.LazyFrame:
        return scan_table(self.path(table), self.run["tables"].get(table, {}))

    def write(self, table: str, frames: Iterable[pl.DataFrame], is_public: bool = True) -> None:
        name = table_file(table, self.settings["table_format"], is_public)
        columns = write_table(self.folder / name, frames)
        if is_public:
            self.run["tables"][table] = columns

    def copy_tables(self, folder: Path) -> None:
        """As Arrow streams, which polars reads without its threads."""
        for table in self.run["tables"]:
            with (folder / table).open("wb") as file:
                self.scan(table).collect().rechunk().write_ipc_stream(file)

    def table(self, name: str) -> pl.DataFrame:
        """One of the small tables, placed on the axis."""
        if name not in self._tables:
            self._tables[name] = self.placed(self.scan(name).collect())
        return self._tables[name]

    def placed(self, frame: pl.DataFrame) -> pl.DataFrame:
        """With `from_ms`, and `to_ms` if its rows have an end."""
        runs = frame["recording"].rle().struct
        spans_ms = np.array([self._spans_ms[name] for name in runs["value"]], np.int64)
        first_ms, last_ms = np.repeat(spans_ms.reshape(-1, 2).T, runs["len"].to_numpy(), axis=1)
        columns = []
        for seconds, name in _AXIS_COLUMNS.items():
            if seconds in frame.columns:
                within_ms = np.rint(frame[seconds].to_numpy() * 1000).astype(np.int64).clip(0)
                columns.append(pl.Series(name, np.minimum(first_ms + within_ms, last_ms)))
        return frame.hstack(columns)
