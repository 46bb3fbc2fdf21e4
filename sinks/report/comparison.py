"""Several runs side by side."""

import json
import os
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import polars as pl

from cabsig.configs.runtime.settings import Execution
from cabsig.sinks.report.run_summary import RunSummary
from cabsig.sinks.tables.gain_interval import measure_gain
from cabsig.sinks.tables.results import Results

_MOST_DIFFERENCES = 20


def compare_runs(folders: Sequence[Path], summaries: Sequence[RunSummary]) -> dict[str, Any]:
    """A run over the same recordings as the first also gets its gains over the first."""
    runs = [found.results for found in summaries]
    first = summaries[0].block_counts
    columns = []
    for name, run, found in zip(_names(folders), runs, summaries, strict=True):
        paired = run is not runs[0] and _recordings(run).equals(_recordings(runs[0]))
        cells = {
            key: {
                "count": int(counts.sum()),
                "per_hour": 3600 * int(counts.sum()) / run.judged_s,
                "gain": measure_gain(first[key], counts) if paired and key in first else None,
            }
            for key, counts in found.block_counts.items()
        }
        columns.append({"name": name, "results": run, "paired": paired, "cells": cells})
    differences = _differences(runs)
    return {
        "runs": columns,
        "measures": list(dict.fromkeys(name for found in summaries for name in found.measures)),
        "receivers": list(dict.fromkeys(name for run in runs for name in run.receivers)),
        "differences": differences[:_MOST_DIFFERENCES],
        "more_differences": len(differences[_MOST_DIFFERENCES:]),
    }


def _names(folders: Sequence[Path]) -> list[str]:
    """As little of each path as tells them apart."""
    paths = [Path(os.path.realpath(folder)).parts for folder in folders]
    for depth in range(1, max(map(len, paths)) + 1):
        names = ["/".join(parts[-depth:]) for parts in paths]
        if len(set(names)) == len(names):
            break
    return names


def _recordings(run: Results) -> pl.DataFrame:
    return run.recordings.select("recording", "duration_s")


def _differences(runs: Sequence[Results]) -> list[tuple[str, list[str]]]:
    """The settings that differ, among those that change a result and that every run has."""
    flat = [dict(_flattened(_deciding(run.settings))) for run in runs]
    shared = [key for key in flat[0] if all(key in settings for settings in flat)]
    rows = [(key, [settings[key] for settings in flat]) for key in shared]
    return [(key, values) for key, values in rows if len(set(values)) > 1]


def _deciding(settings: dict[str, Any]) -> dict[str, Any]:
    receivers = {
        receiver["name"]: {
            "stages": [stage["type"] for stage in receiver["stages"]],
            **{
                f"{n}.{stage['type']}": stage["keys"]
                for n, stage in enumerate(receiver["stages"], 1)
            },
        }
        for receiver in settings["receivers"]
    }
    kept = {key: value for key, value in settings.items() if key not in Execution.__struct_fields__}
    return kept | {"receivers": receivers}


def _flattened(tables: dict[str, Any], prefix: str = "") -> Iterator[tuple[str, str]]:
    for key, value in tables.items():
        if isinstance(value, dict):
            yield from _flattened(value, f"{prefix}{key}.")
        else:
            yield prefix + key, "" if value is None else json.dumps(value, ensure_ascii=False)
