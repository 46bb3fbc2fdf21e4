"""A run's tables as the statistics, the labels and the report read them.

The recordings are laid end to end on one axis of milliseconds, so that a single binary search
finds whatever lies at a time.
"""

from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

import numpy as np
import polars as pl
from numpy.typing import NDArray

from cabsig.configs.alsn import CODES, UNCERTAIN
from cabsig.configs.receivers import REFERENCE
from cabsig.sinks.outcome import OK
from cabsig.sinks.saved_run import scan_table
from cabsig.sinks.tables import table_file

# The length of a row of `traces`. Each recording starts on this grid.
TILE_MS = 2000
_AXIS_COLUMNS = {"time_s": "from_ms", "start_s": "from_ms", "end_s": "to_ms"}

Positions = NDArray[np.int64]


class Results:
    """`run` is the content of run.json. Each table is read when it is first asked for."""

    def __init__(self, folder: Path, run: dict[str, Any]) -> None:
        self.run = run
        self.settings: dict[str, Any] = run["settings"]
        self._folder = folder
        self._tables: dict[str, pl.DataFrame] = {}
        self.summary = self.scan("summary").collect()
        self.receivers: list[str] = self.summary["receiver"].to_list()
        recordings = self.scan("recordings").collect()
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
        # Counted by `sift`: the pulses that were sent in judged time.
        self.sent_by_code = dict.fromkeys(CODES[:UNCERTAIN], 0)
        # Kept by `sift`.
        self.shown_pulses = pl.DataFrame()

    def path(self, table: str) -> Path:
        return self._folder / table_file(table, self.settings["table_format"])

    def scan(self, table: str) -> pl.LazyFrame:
        return scan_table(self.path(table))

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

    def sift(self, pulses: Iterable[pl.DataFrame], tiles_ms: Positions) -> Iterator[pl.DataFrame]:
        """Passes on the pieces of `pulses`, which is too large to hold.

        On the way it counts the sent pulses, and keeps all that touch these sorted tiles.
        """
        sections = self.table("sections")
        section_starts_ms = sections["from_ms"].to_numpy()
        kept = []
        for piece in pulses:
            placed = self.placed(piece)
            sent_ms = placed.filter(receiver=REFERENCE)["from_ms"].to_numpy()
            codes = sections["code"].gather(section_starts_ms.searchsorted(sent_ms, "right") - 1)
            for code in self.sent_by_code:
                self.sent_by_code[code] += int((codes == code).sum())
            begun = tiles_ms.searchsorted(placed["to_ms"].to_numpy())
            ended = tiles_ms.searchsorted(placed["from_ms"].to_numpy() - TILE_MS)
            kept.append(placed.select("receiver", "from_ms", "to_ms").filter(begun > ended))
            yield piece
        if kept:
            self.shown_pulses = pl.concat(kept)
