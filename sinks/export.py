"""Writes a finished run into its folder: the tables, the labels and the report, then run.json."""

from collections.abc import Iterator, Sequence
from importlib.metadata import version
from pathlib import Path
from typing import Any

import msgspec
import polars as pl

from cabsig.configs.runtime.settings import Execution, Settings
from cabsig.sinks.folder.output_folder import RUN_FILE, OutputFolder
from cabsig.sinks.folder.run_file import Run, new_run, write_run
from cabsig.sinks.margin import BEARABLE, MARGIN, PLOT_FILE
from cabsig.sinks.places.overlay import PLACE_TABLES, PlacedTables, WithTrips, find_places
from cabsig.sinks.report import REPORT_FILE, WORKBOOK_FILE
from cabsig.sinks.report.page import render_page
from cabsig.sinks.report.summaries import chapter_of, summary_of
from cabsig.sinks.report.wording import Wording
from cabsig.sinks.review import REVIEW_FOLDER
from cabsig.sinks.tables.clock_time import start_times, with_clock_time
from cabsig.sinks.tables.files import table_file
from cabsig.sinks.tables.labels import write_labels
from cabsig.sinks.tables.passed_over import PASSED_OVER, WithPassedOver
from cabsig.sinks.tables.results import Results
from cabsig.sinks.tables.run_tables import RunTables
from cabsig.stages.rows import Table
from cabsig.stages.systems.catalogue import tables_of

# Every `summary` begins with these, empty where the system has no such thing.
_SUMMARY_SCHEMA = {
    "receiver": pl.String,
    **dict.fromkeys(("merged", "false", "split", "missing", "total"), pl.Int64),
    **dict.fromkeys(("per_hour", "dangerous_share"), pl.Float64),
    "failures": pl.Int64,
}


def output_names(settings: Settings, execution: Execution) -> list[str]:
    """The files that the run will write, whatever its recordings."""
    events = (table.name for table in tables_of(settings).values() if table.is_public)
    tables: tuple[str, ...]
    tables = ("recordings", *events, *PLACE_TABLES, "summary", "statistics", "gains", PASSED_OVER)
    others = [REPORT_FILE, RUN_FILE, *[WORKBOOK_FILE] * execution.xlsx]
    if settings.steps_db:
        tables, others = (*tables, MARGIN, BEARABLE), [*others, PLOT_FILE]
    return [*(table_file(table, execution.table_format) for table in tables), *others]


def export(
    tables: RunTables,
    folder: OutputFolder,
    settings: Settings,
    execution: Execution,
    inputs: list[dict[str, Any]],
    passed_over: Sequence[tuple[str, str]] = (),
) -> list[dict[str, Any]]:
    """Returns the rows of the summary, each with its rows of `gains` by measure."""
    run: Run = new_run() | {
        "program_version": version("cabsig"),
        "settings": msgspec.to_builtins(settings) | msgspec.to_builtins(execution),
        "inputs": inputs,
    }
    paths = {each["recording"]: Path(each["path"]) for each in inputs if "path" in each}
    places = find_places(tables, execution.places, paths, settings.alsn.limits)
    tables = WithTrips(tables, places)
    if (folder.path / REVIEW_FOLDER).is_dir():
        from cabsig.sinks.review.overlay import Corrected
        from cabsig.sinks.review.reviews import Reviews

        reviews = Reviews(tables, folder.path, settings, inputs, is_just_analysed=True)
        tables = Corrected(tables, reviews, settings)
    tables = PlacedTables(tables, places)
    return write_results(WithPassedOver(tables, passed_over), folder, run)


def write_results(tables: RunTables, folder: OutputFolder, run: Run) -> list[dict[str, Any]]:
    """`run` is the beginning of run.json: whose it is, the settings and the inputs."""
    run["tables"], drafts = {}, folder.start_drafts()
    recordings = tables.recordings()
    results, starts = Results(drafts, run, recordings), start_times(recordings)

    def frames(table: Table) -> Iterator[pl.DataFrame]:
        return (with_clock_time(frame, table, starts) for frame in tables.frames(table.name))

    for table in tables.declared.values():
        if not table.is_large:
            results.write(table.name, frames(table), table.is_public)
    tables.write_findings(results)
    found = summary_of(results, run["settings"]["baseline"])
    for table in tables.declared.values():
        if table.is_large:
            results.write(table.name, found.read_large(table.name, frames(table)), table.is_public)
    summary = pl.concat([pl.DataFrame(schema=_SUMMARY_SCHEMA), found.summary()], how="diagonal")
    summary = tables.summary(summary)
    results.write("summary", [summary])
    results.write("statistics", [found.statistics])
    results.write("gains", [found.gains])
    tables.write_more(results)
    write_labels(results, found.labels(), drafts)
    words = Wording(run["settings"]["language"])
    if run["settings"].get("steps_db"):
        _write_margins(results, words)
    (drafts / REPORT_FILE).write_bytes(render_page([chapter_of(found, words)], words))
    if run["settings"].get("xlsx"):
        from cabsig.sinks.report.workbook import write_workbook

        write_workbook(results, words, drafts / WORKBOOK_FILE)
    run |= {"track": found.track(), "files": folder.draft_digests()}
    write_run(drafts / RUN_FILE, run)
    folder.publish(run["files"])

    rows: dict[str, dict[str, Any]] = {
        row["receiver"]: row | {"gains": {}} for row in summary.to_dicts()
    }
    for gain in found.gains.to_dicts():
        rows[gain["receiver"]]["gains"][gain["measure"]] = gain
    return list(rows.values())


def _write_margins(results: Results, words: Wording) -> None:
    from cabsig.sinks.margin.mixes import write_mixes
    from cabsig.sinks.margin.tables import Margins
    from cabsig.sinks.report.margin import draw_margins

    Margins(results).write()
    (results.folder / PLOT_FILE).write_bytes(draw_margins(results, words))
    if results.settings["keeps_mixes"]:
        write_mixes(results)
