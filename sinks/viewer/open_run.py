"""The run that is on show, read from its folder."""

from collections.abc import Collection
from pathlib import Path

import polars as pl

from cabsig.configs.errors import InputError
from cabsig.sinks.folder.output_folder import RUN_FILE
from cabsig.sinks.review.corrections import Correction, review_path
from cabsig.sinks.review.finished_run import analysis_in, reading, settings_of
from cabsig.sinks.review.judges import Judgement, conformed
from cabsig.sinks.review.made_for import MadeFor
from cabsig.sinks.review.recordings import Recordings
from cabsig.sinks.review.systems import judge_for
from cabsig.sinks.review.uncorrected import PREFIX, is_replaced, replaced, uncorrected_recordings
from cabsig.sinks.tables.results import Results
from cabsig.sinks.viewer.editor import Editor
from cabsig.sinks.viewer.events import SOURCES
from cabsig.stages.systems.catalogue import tables_of


class OpenRun:
    """`rows` has the uncorrected row of `recordings` for each one that was analysed."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self._editors: dict[tuple[str, float], Editor] = {}
        self.read_again()

    def read_again(self) -> None:
        folder = self.folder
        stamp, run = stamp_of(folder), analysis_in(folder)
        with reading(folder, run):
            self.results, self.settings = Results(folder, run), settings_of(run)
            self._review = run.get("review", {})
            recordings = uncorrected_recordings(self.results.recordings, self._review)
            digests = self._review.get("digests", {})
            self.on_disk = Recordings(folder, run["inputs"], self.settings.layout, digests)
        self.rows = {row["recording"]: row for row in recordings.drop("message").to_dicts()}
        if not self.rows:
            raise InputError(f"{folder}: none of its recordings could be analysed")
        self.judge, self._declared = judge_for(self.settings), tables_of(self.settings)
        self.stamp = stamp

    def editor(self, name: str) -> Editor:
        duration_s = self.rows[name]["duration_s"]
        new = Editor(review_path(self.folder, name), duration_s, self.judge.verdicts)
        return self._editors.setdefault((name, duration_s), new)

    def fits(self, key: str, name: str, rows: Collection[object]) -> bool:
        """Whether these rows of a review were made for the recording as it was analysed."""
        return not rows or MadeFor(self.folder).fits(
            key, rows, self.on_disk.identity(self.rows[name])
        )

    def table(self, name: str, wanted: pl.Expr | None = None) -> pl.DataFrame | None:
        """As it stands in the folder. None if the folder has no such table."""
        if name not in self.results.run["tables"] and not self.results.path(name).exists():
            return None
        with reading(self.folder, self.results.run):
            rows = self.results.scan(name)
            rows = rows if wanted is None else rows.filter(wanted)
            return rows.collect(engine="streaming").rechunk()

    def uncorrected(
        self, name: str, wanted: pl.Expr, rows: pl.DataFrame | None = None
    ) -> pl.DataFrame:
        """The wanted rows of a table of events. `rows` saves reading them again."""
        rows = conformed(self._declared[name], self.table(name, wanted) if rows is None else rows)
        if name not in self._review.get("kept_tables", ()):
            return rows
        with reading(self.folder, self.results.run):
            kept = self.results.scan(PREFIX + name).filter(wanted).collect()
        if kept.is_empty() and not set(self._review["corrected"]) & set(rows["recording"].unique()):
            return rows
        return pl.concat(replaced([rows], self._declared[name], self._review["corrected"], kept))

    def load(self, name: str) -> tuple[Judgement, Judgement, list[Correction]]:
        """A recording's rows as they stand, the same uncorrected, and the corrections between."""
        is_own, rows, before = pl.col("recording") == name, {}, {}
        shown = {table for tables in SOURCES.values() for table in tables}
        for table in shown | {*self.judge.changes, *self.judge.reads}:
            # Nothing draws the receivers' cycles, and no correction changes them.
            wanted = is_replaced(self._declared[table], [name]) if table == "cycles" else is_own
            own = self.table(table, wanted)
            if table in self._declared:
                rows[table] = conformed(self._declared[table], own)
                before[table] = self.uncorrected(table, wanted, rows[table])
            elif own is not None:
                rows[table] = before[table] = own
        listed = self.table("corrections", is_own & pl.col("applied"))
        applied = [] if listed is None else listed.select("start_s", "end_s", "verdict").rows()
        judged_s = self.results.recordings.filter(is_own)["judged_s"].item()
        uncorrected = Judgement(before, self.rows[name]["judged_s"])
        return Judgement(rows, judged_s), uncorrected, [Correction(*row) for row in applied]


def stamp_of(folder: Path) -> tuple[int, int] | None:
    """Changes whenever the folder's tables are written."""
    try:
        status = (folder / RUN_FILE).stat()
    except OSError:
        return None
    return status.st_mtime_ns, status.st_ino
