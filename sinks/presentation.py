"""What is made from a run's tables for people to read: statistics, labels and the report."""

from collections.abc import Iterable
from pathlib import Path
from typing import Any

import polars as pl

from cabsig.sinks.labels import write_labels
from cabsig.sinks.report import REPORT_FILE
from cabsig.sinks.report.alsn import AlsnChapter
from cabsig.sinks.report.page import render_page
from cabsig.sinks.report.wording import Wording
from cabsig.sinks.results import Results
from cabsig.sinks.statistics import statistics_frame
from cabsig.sinks.tables import write_table


def present(
    folder: Path, run: dict[str, Any], pulses: Iterable[pl.DataFrame]
) -> tuple[pl.DataFrame, dict[str, Any]]:
    """The folder has every table but `pulses`, which is written here so as to be seen only once.

    Returns the gains, and what was found of the track.
    """
    results = Results(folder, run)
    draft = AlsnChapter(results, results.settings["baseline"])
    write_table(results.path("pulses"), results.sift(pulses, draft.shown.tiles_ms))
    statistics = statistics_frame(results)
    write_table(results.path("statistics"), [statistics])
    write_table(results.path("gains"), [draft.gains])
    write_labels(results, folder)
    words = Wording(results.settings["language"])
    (folder / REPORT_FILE).write_bytes(render_page([draft.finish(statistics, words)], words))
    return draft.gains, {
        "outages": results.table("outages").height,
        "flagged_sections": draft.flagged.height,
        "unknown_timing": draft.timing_toml,
    }
