"""Writes a finished run into its folder: the tables, then run.json."""

import json
from collections.abc import Iterable
from importlib.metadata import version
from typing import Any

import msgspec
import polars as pl

from cabsig.configs.settings import Execution, Settings
from cabsig.sinks.output_folder import PROGRAM, RUN_FILE, OutputFolder
from cabsig.sinks.store import Store
from cabsig.sinks.summary import summary_frame
from cabsig.sinks.tables import TABLES, event_frames, recordings_frame, write_table
from cabsig.stages.rows import ROW_TYPES

FORMAT_VERSION = 1


def output_names(execution: Execution) -> list[str]:
    """The files that a run will write."""
    return [*(f"{table}.{execution.table_format}" for table in TABLES), RUN_FILE]


def export(
    store: Store,
    folder: OutputFolder,
    settings: Settings,
    execution: Execution,
    inputs: list[dict[str, Any]],
) -> list[dict[str, Any]]:
    """Returns the rows of the summary."""
    outcomes = store.outcomes()
    summary = summary_frame(
        settings.receiver_names,
        store.batches("errors"),
        sum(outcome.judged_s or 0 for outcome in outcomes),
    )
    tables: dict[str, Iterable[pl.DataFrame]] = {
        "recordings": [recordings_frame(outcomes)],
        **{table: event_frames(table, store.batches(table), settings) for table in ROW_TYPES},
        "summary": [summary],
    }
    drafts = folder.start_drafts()
    for table, frames in tables.items():
        write_table(drafts / f"{table}.{execution.table_format}", frames)
    digests = folder.draft_digests()
    run = {
        "program": PROGRAM,
        "format_version": FORMAT_VERSION,
        "program_version": version("cabsig"),
        "settings": msgspec.to_builtins(settings) | msgspec.to_builtins(execution),
        "inputs": inputs,
        "files": digests,
    }
    text = json.dumps(run, indent=2, ensure_ascii=False) + "\n"
    (drafts / RUN_FILE).write_text(text, encoding="utf-8", errors="backslashreplace")
    folder.publish(digests)
    return summary.to_dicts()
