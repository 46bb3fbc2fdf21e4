"""Writes a finished run into its folder: the tables, the labels and the report, then run.json."""

from collections.abc import Iterator
from importlib.metadata import version
from typing import Any

import msgspec
import polars as pl

from cabsig.configs.runtime.settings import Execution, Settings
from cabsig.sinks.folder.output_folder import RUN_FILE, OutputFolder
from cabsig.sinks.folder.run_file import Run, new_run, write_run
from cabsig.sinks.folder.store import Store
from cabsig.sinks.report import REPORT_FILE
from cabsig.sinks.report.page import render_page
from cabsig.sinks.report.run_summary import findings_of
from cabsig.sinks.report.wording import Wording
from cabsig.sinks.tables.clock_time import CLOCK_TABLES, with_clock_time
from cabsig.sinks.tables.files import table_file
from cabsig.sinks.tables.from_rows import (
    COMMON_TABLES,
    event_frames,
    event_tables,
    recordings_frame,
)
from cabsig.sinks.tables.labels import write_labels
from cabsig.sinks.tables.results import Results

# Every `summary` begins with these, empty where the system has no such thing.
_SUMMARY_SCHEMA = {
    "receiver": pl.String,
    **dict.fromkeys(("merged", "false", "split", "missing", "total"), pl.Int64),
    **dict.fromkeys(("per_hour", "dangerous_share"), pl.Float64),
    "failures": pl.Int64,
}


def output_names(execution: Execution) -> list[str]:
    """The files that every run writes, whatever its system and its recordings."""
    tables = ("recordings", *COMMON_TABLES, "summary", "statistics", "gains")
    return [*(table_file(table, execution.table_format) for table in tables), REPORT_FILE, RUN_FILE]


def export(
    store: Store,
    folder: OutputFolder,
    settings: Settings,
    execution: Execution,
    inputs: list[dict[str, Any]],
) -> list[dict[str, Any]]:
    """Returns the rows of the summary, each with its rows of `gains` by measure."""
    outcomes, drafts = store.outcomes(), folder.start_drafts()

    def frames(table: str) -> Iterator[pl.DataFrame]:
        for frame in event_frames(table, store.batches(table), settings):
            yield with_clock_time(frame, outcomes) if table in CLOCK_TABLES else frame

    run: Run = new_run() | {
        "program_version": version("cabsig"),
        "settings": msgspec.to_builtins(settings) | msgspec.to_builtins(execution),
        "inputs": inputs,
        "tables": {},
    }
    results = Results(drafts, run, recordings_frame(outcomes))
    for table in event_tables(settings):
        if table != "pulses":
            results.write(table, frames(table))
    findings = findings_of(results, execution.baseline)
    results.write("pulses", findings.sift(frames("pulses")))
    summary = pl.concat([pl.DataFrame(schema=_SUMMARY_SCHEMA), findings.summary()], how="diagonal")
    results.write("summary", [summary])
    results.write("statistics", [findings.statistics])
    results.write("gains", [findings.gains])
    write_labels(results, findings.labels(), drafts)
    words = Wording(execution.language)
    (drafts / REPORT_FILE).write_bytes(render_page([findings.chapter(words)], words))
    run |= {"track": findings.track(), "files": folder.draft_digests()}
    write_run(drafts / RUN_FILE, run)
    folder.publish(run["files"])

    rows: dict[str, dict[str, Any]] = {
        row["receiver"]: row | {"gains": {}} for row in summary.to_dicts()
    }
    for gain in findings.gains.to_dicts():
        rows[gain["receiver"]]["gains"][gain["measure"]] = gain
    return list(rows.values())
