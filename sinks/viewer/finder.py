"""Finds the events of a kind under a filter, in the recording on show and beyond it."""

from contextlib import AbstractContextManager
from typing import Any

import numpy as np
import polars as pl

from cabsig.sinks.viewer.events import (
    FILTERS,
    SOURCES,
    correction_events,
    described,
    events_of,
    matching,
    packed_events,
    thinned,
)
from cabsig.sinks.viewer.open_recording import OpenRecording
from cabsig.sinks.viewer.requests import Request, number, text

PULSE_TARGETS = ("failures", "errors", "faults", "uncertain", "corrections")
FRAME_TARGETS = ("errors", "messages", "corrections")
_OVERVIEW_COLUMNS = 2000


def matches(shown: OpenRecording, request: Request) -> dict[str, Any]:
    """How many there are of each kind, what the filter can be set to, and what it leaves."""
    targets, target, wanted = _filter(request)
    rows, column_ms = shown.events[target], 1000 * shown.row["duration_s"] / _OVERVIEW_COLUMNS
    found = matching(rows, wanted)
    choices = {
        name: rows[name].drop_nulls().unique().sort().to_list() if name in rows.columns else []
        for name in FILTERS
    }
    if "receiver" in rows.columns:
        choices["receiver"] = shown.run.settings.receiver_names
    marks = found.drop("receiver", "cause", "evidence", "evidence_value", strict=False)
    return {
        "counts": {name: shown.events[name].height for name in targets},
        "choices": choices,
        "count": found.height,
        "found": packed_events(thinned(marks, column_ms)),
        "sections": packed_events(thinned(shown.events["sections"], column_ms)),
    }


def step(
    shown: OpenRecording, request: Request, files_lock: AbstractContextManager[Any]
) -> dict[str, Any]:
    """The match after or before one of that `number`, or else a time. It goes round the run."""
    _, target, wanted = _filter(request)
    is_forward, time_ms = number(request, "direction") > 0, number(request, "time_ms")
    found = matching(shown.events[target], wanted)
    if "number" in request:
        index = int(number(request, "number")) - (0 if is_forward else 2)
    else:
        starts_ms = found["from_ms"].to_numpy()
        index = int(starts_ms.searchsorted(time_ms + (1e-4 if is_forward else -1e-4))) - (
            not is_forward
        )
    if not 0 <= index < found.height:
        others = found.clear()
        if len(shown.run.rows) > 1:
            with files_lock:
                others = matching(_in_other_recordings(shown, target), wanted)
        if others.height:
            name = pl.col("recording")
            beyond = others.filter(name > shown.name if is_forward else name < shown.name)
            ahead = beyond if beyond.height else pl.concat([others, found], how="diagonal_relaxed")
            names = ahead["recording"]
            found = ahead.filter(recording=names.min() if is_forward else names.max())
        index = 0 if is_forward else found.height - 1
    return {"found": described(found, index) if found.height else None}


def time_at_km(shown: OpenRecording, request: Request) -> dict[str, Any]:
    """When the train first passed it."""
    places = shown.events["places"]
    if places.height:
        off, times_ms = (
            places["km"].to_numpy() - number(request, "km"),
            places["from_ms"].to_numpy(),
        )
        for k in np.flatnonzero((off[:-1] * off[1:] <= 0) & (off[:-1] != off[1:]))[:1]:
            share = off[k] / (off[k] - off[k + 1])
            return {"time_ms": float(times_ms[k] + share * (times_ms[k + 1] - times_ms[k]))}
    return {"time_ms": None}


def _filter(request: Request) -> tuple[set[str], str, dict[str, str]]:
    targets = {*PULSE_TARGETS, *FRAME_TARGETS}
    return targets, text(request, "target", targets), {n: text(request, n) for n in FILTERS}


def _in_other_recordings(shown: OpenRecording, target: str) -> pl.DataFrame:
    run, parts = shown.run, [correction_events("", [])]
    if target == "corrections":
        others = (name for name in run.rows if name != shown.name)
        return pl.concat(parts + [correction_events(n, run.editor(n).read()[0]) for n in others])
    tables = {name: run.table(name, pl.col("recording") != shown.name) for name in SOURCES[target]}
    return events_of(target, {name: rows for name, rows in tables.items() if rows is not None})
