"""Chooses the failures, track faults and errors whose oscillograms fit into the report."""

import base64
from typing import Any

import numpy as np
import polars as pl

from cabsig.sinks.report.alsn.track import track_faults
from cabsig.sinks.report.places.evidence import evidence_first
from cabsig.sinks.tables.results import TILE_MS, Positions, Results

# What a tile takes of the page: its samples in base64, and each receiver's pulses on a bad day.
_TILE_BYTES, _PULSES_BYTES = 1360, 70
_MOST_FAILURES = 8000
_MOST_ERRORS = 240
# So many of the track's faults come before the failures, and the rest after them.
_FIRST_FAULTS, _MOST_FAULTS = 200, 8000
_AROUND_FAULT_MS = 3000
_BEFORE_FAILURE_MS = 8000
_MOST_OF_FAILURE_MS = 12_000
_MARGIN_MS = 2000
_PLACE_MS = 8000


class Oscillograms:
    """`share` is this run's part of the page, and `room_bytes` what is left of that part."""

    def __init__(self, results: Results, share: float, room_bytes: float) -> None:
        self._results = results
        self._stored_ms: Positions = np.empty(0, np.int64)
        if results.path("traces").exists():
            index = results.scan("traces").select("recording", "start_s").collect()
            self._stored_ms = results.placed(index)["from_ms"].to_numpy()
        self._room = room_bytes / (_TILE_BYTES + _PULSES_BYTES * (1 + len(results.receivers)))
        self._chosen: set[int] = set()
        start_ms = pl.col("from_ms")
        errors = self._recorded(results.table("errors"), _MARGIN_MS, start_ms + _MARGIN_MS)
        errors = evidence_first(_in_turn(errors, "kind", "cause"), results)
        self.errors = self._fitting(errors.head(int(share * _MOST_ERRORS)))
        faults = self._recorded(
            track_faults(results), _AROUND_FAULT_MS, start_ms + _AROUND_FAULT_MS
        )
        faults = evidence_first(_in_turn(faults, "kind"), results)
        self._fitting(faults.head(int(share * _FIRST_FAULTS)))
        end_ms = pl.min_horizontal(pl.col("to_ms") + _MARGIN_MS, start_ms + _MOST_OF_FAILURE_MS)
        failures = self._recorded(results.table("failures"), _BEFORE_FAILURE_MS, end_ms)
        dangerous_first = _in_turn(failures, "pattern", "cause").sort(
            "dangerous", descending=True, maintain_order=True
        )
        self.failures = self._fitting(dangerous_first.head(int(share * _MOST_FAILURES)))
        self.faults = self._fitting(faults.head(int(share * _MOST_FAULTS)))
        self.tiles_ms = self._stored_ms[sorted(self._chosen)]

    def tiles(self) -> dict[str, Any]:
        """Where each chosen tile starts, its scale, and all their samples as bytes in base64."""
        if not self._chosen:
            return {"from_ms": [], "scale": [], "samples": ""}
        chosen = pl.col("index").is_in(sorted(self._chosen))
        traces = self._results.scan("traces").with_row_index().filter(chosen)
        frame = traces.select("scale", "samples").collect(engine="streaming")
        return {
            "from_ms": self.tiles_ms.tolist(),
            "scale": frame["scale"].to_list(),
            "samples": base64.b64encode(b"".join(frame["samples"])).decode(),
        }

    def _recorded(self, events: pl.DataFrame, before_ms: int, end_ms: pl.Expr) -> pl.DataFrame:
        """Those whose lead-up is stored, each with its window and its range of stored tiles."""
        spans = self._results.recordings.select("recording", first_ms="from_ms", last_ms="to_ms")
        events = events.join(spans, on="recording", maintain_order="left").with_columns(
            left_ms=pl.max_horizontal(pl.col("from_ms") - before_ms, "first_ms"),
            right_ms=pl.min_horizontal(end_ms, "last_ms"),
        )
        left_ms, start_ms, right_ms = (
            events[name].to_numpy() for name in ("left_ms", "from_ms", "right_ms")
        )
        first = self._stored_ms.searchsorted(left_ms - TILE_MS, "right")
        wanted = start_ms // TILE_MS - left_ms // TILE_MS + 1
        whole = self._stored_ms.searchsorted(start_ms, "right") - first == wanted
        last = self._stored_ms.searchsorted(right_ms)
        return events.with_columns(first_tile=pl.Series(first), end_tile=pl.Series(last)).filter(
            whole
        )

    def _fitting(self, events: pl.DataFrame) -> pl.DataFrame:
        """Takes each in turn if there is room. Events close in time share their tiles."""
        fits = []
        for first, end in events.select("first_tile", "end_tile").rows():
            more = set(range(first, end)) - self._chosen
            fits.append(len(self._chosen) + len(more) <= self._room)
            if fits[-1]:
                self._chosen |= more
        return events.filter(pl.Series(fits, dtype=pl.Boolean)).with_row_index("turn")


def _in_turn(events: pl.DataFrame, *groups: str) -> pl.DataFrame:
    """One of each group, then a second of each, and so on, drawn from all over the run.

    An oscillogram shows every receiver, so a second event at the same place goes to the back.
    """
    rank = pl.int_range(pl.len())
    # Multiplying by the golden ratio scatters the rows, the same way every time.
    scattered = events.sort(rank * 40_503 % 65_536, maintain_order=True)
    repeats = scattered.with_columns(repeat=rank.over(pl.col("from_ms") // _PLACE_MS))
    return repeats.sort("repeat", rank.over("repeat", *groups), maintain_order=True)
