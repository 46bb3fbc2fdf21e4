"""Writes a finished run into its folder: the tables, the labels and the report, then run.json."""

import json
from collections.abc import Iterable
from importlib.metadata import version
from pathlib import Path
from typing import Any

import msgspec
import polars as pl

from cabsig.configs.settings import Execution, Settings
from cabsig.sinks.output_folder import PROGRAM, RUN_FILE, OutputFolder
from cabsig.sinks.report import REPORT_FILE
from cabsig.sinks.store import Store
from cabsig.sinks.summary import summary_frame
from cabsig.sinks.tables import (
    REPORT_TABLES,
    TABLES,
    event_frames,
    recordings_frame,
    table_file,
    write_table,
)
from cabsig.stages.rows import ROW_TYPES

FORMAT_VERSION = 1
STATISTICS_TABLES = ("statistics", "gains")


def output_names(execution: Execution) -> list[str]:
    """The files that a run will write, but for the labels, which take the recordings' names."""
    tables = dict.fromkeys((*TABLES, *REPORT_TABLES, *STATISTICS_TABLES))
    return [*(table_file(table, execution.table_format) for table in tables), REPORT_FILE, RUN_FILE]


def export(
    store: Store,
    folder: OutputFolder,
    settings: Settings,
    execution: Execution,
    inputs: list[dict[str, Any]],
) -> list[dict[str, Any]]:
    """Returns the rows of the summary, each with its row of `gains` for errors, or None."""
    # It reads the tables back through a module that imports this one.
    from cabsig.sinks.presentation import present

    outcomes = store.outcomes()
    summary = summary_frame(
        settings.receiver_names,
        store.batches("errors"),
        sum(outcome.judged_s or 0 for outcome in outcomes),
        store.batches("failures"),
    )
    tables: dict[str, Iterable[pl.DataFrame]] = {
        "recordings": [recordings_frame(outcomes)],
        **{table: event_frames(table, store.batches(table), settings) for table in ROW_TYPES},
        "summary": [summary],
    }
    pulses = tables.pop("pulses")
    drafts = folder.start_drafts()
    for table, frames in tables.items():
        write_table(drafts / table_file(table, execution.table_format), frames)
    run: dict[str, Any] = {
        "program": PROGRAM,
        "format_version": FORMAT_VERSION,
        "program_version": version("cabsig"),
        "settings": msgspec.to_builtins(settings) | msgspec.to_builtins(execution),
        "inputs": inputs,
    }
    gains, run["track"] = present(drafts, run, pulses)
    run["files"] = folder.draft_digests()
    write_run(drafts / RUN_FILE, run)
    folder.publish(run["files"])
    of_errors = {row["receiver"]: row for row in gains.filter(measure="errors").to_dicts()}
    return [row | {"gain": of_errors.get(row["receiver"])} for row in summary.to_dicts()]


def write_run(path: Path, run: dict[str, Any]) -> None:
    text = json.dumps(run, indent=2, ensure_ascii=False) + "\n"
    path.write_text(text, encoding="utf-8", errors="backslashreplace")
