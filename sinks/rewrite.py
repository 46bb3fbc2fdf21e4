"""Brings a finished run's tables and report up to date with its reviews, from the folder alone."""

from pathlib import Path

from cabsig.configs.errors import InputError
from cabsig.sinks.export import write_results
from cabsig.sinks.folder.output_folder import OutputFolder
from cabsig.sinks.places.overlay import PlacedTables, stored_places
from cabsig.sinks.report import WORKBOOK_FILE
from cabsig.sinks.review import is_outdated
from cabsig.sinks.review.finished_run import (
    FolderTables,
    analysis_in,
    changed_tables,
    reading,
    settings_of,
)
from cabsig.sinks.review.overlay import Corrected
from cabsig.sinks.review.reviews import Reviews
from cabsig.sinks.review.uncorrected import Uncorrected
from cabsig.sinks.tables.results import Results
from cabsig.sinks.tables.run_tables import RunTables


def apply_reviews(path: Path) -> None:
    """Does nothing if they have not changed since the tables were written."""
    if not is_outdated(path, analysis_in(path)):
        return
    with OutputFolder(path) as folder:
        run = analysis_in(path)
        if changed := changed_tables(path, run):
            raise InputError(f"{path}: cannot take corrections: {changed}; run `analyse` again")
        with reading(path, run):
            results, settings = Results(path, run), settings_of(run)
            tables: RunTables = Uncorrected(FolderTables(results, settings), results)
            reviews = Reviews(tables, path, settings, run["inputs"], is_just_analysed=False)
            tables = Corrected(tables, reviews, settings)
            if places := stored_places(results):
                tables = PlacedTables(tables, places)
            anew = {key: run[key] for key in run if key != "review"}
            if WORKBOOK_FILE in run["files"]:
                anew["settings"] = run["settings"] | {"xlsx": True}
            write_results(tables, folder, anew)
