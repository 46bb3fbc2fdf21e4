"""Lays a folder's reviews over a run's tables as they are written, and notes that in run.json."""

from collections.abc import Iterator
from typing import Any

import polars as pl

from cabsig.configs.receivers import REFERENCE
from cabsig.configs.runtime.settings import Settings
from cabsig.sinks.review import spot_check
from cabsig.sinks.review.judges import Judgement, conformed
from cabsig.sinks.review.reviews import Reviews
from cabsig.sinks.review.spans import spans_of
from cabsig.sinks.review.systems import judge_for
from cabsig.sinks.review.uncorrected import PREFIX, SEPARATOR, by_recording, is_replaced, replaced
from cabsig.sinks.tables.results import Results
from cabsig.sinks.tables.run_tables import Overlay, RunTables
from cabsig.stages.systems.catalogue import tables_of

_CORRECTIONS_SCHEMA = {
    "recording": pl.String,
    **dict.fromkeys(("start_s", "end_s"), pl.Float64),
    "verdict": pl.String,
    "applied": pl.Boolean,
}


class Corrected(Overlay):
    """`under` is uncorrected."""

    def __init__(self, under: RunTables, reviews: Reviews, settings: Settings) -> None:
        super().__init__(under)
        self._reviews, self._settings, self._judge = reviews, settings, judge_for(settings)
        self._recordings = under.recordings()
        # Of the corrected recordings, with only the rows that are replaced.
        self._before: dict[str, Judgement] = {}
        self._after: dict[str, Judgement] = {}
        self._agreement = self._judge_again()

    def recordings(self) -> pl.DataFrame:
        name, frame = pl.col("recording"), self._recordings
        notes = name.replace_strict(self._joined_notes(), default=None, return_dtype=pl.String)
        message = pl.concat_str("message", notes, separator=SEPARATOR, ignore_nulls=True)
        frame = frame.with_columns(message=message.replace("", None))
        if not self._after:
            return frame
        judged_s = {recording: after.judged_s for recording, after in self._after.items()}
        before_s = pl.col("judged_s")
        return frame.with_columns(
            before_s.name.prefix(PREFIX),
            judged_s=name.replace_strict(judged_s, default=before_s, return_dtype=pl.Float64),
        )

    def frames(self, table: str) -> Iterator[pl.DataFrame]:
        frames = self.under.frames(table)
        if not self._after or table not in self._judge.changes:
            return frames
        return replaced(frames, self.declared[table], self._after, _joined(self._after, table))

    def summary(self, summary: pl.DataFrame) -> pl.DataFrame:
        summary = self.under.summary(summary)
        if not self._after:
            return summary
        tables, names = self._judge.changes, summary["receiver"].to_list()
        before, after = (
            self._judge.counts({table: _joined(judgements, table) for table in tables}, names)
            for judgements in (self._before, self._after)
        )
        summary = summary.with_columns(
            (pl.col(name) + before[name] - after[name]).alias(PREFIX + name)
            for name in self._judge.counted
        )
        if "total" not in self._judge.counted:
            return summary
        per_hour = pl.col(f"{PREFIX}total") * 3600 / self._recordings["judged_s"].sum()
        return summary.with_columns(per_hour.round(3).fill_nan(None).alias(f"{PREFIX}per_hour"))

    def write_more(self, results: Results) -> None:
        self.under.write_more(results)
        kept_tables = [t for t in self._judge.changes if self._before and t in self.declared]
        for table in kept_tables:
            results.write(PREFIX + table, [_joined(self._before, table)], is_public=False)
        if self._reviews.listed:
            listed = pl.DataFrame(self._reviews.listed, _CORRECTIONS_SCHEMA, orient="row")
            results.write("corrections", [listed])
        if self._reviews.files:
            # `corrected` has the time that is judged now in each recording that was corrected.
            results.run["review"] = {
                "files": self._reviews.files,
                "corrected": {name: after.judged_s for name, after in self._after.items()},
                "kept_tables": kept_tables,
                "notes": self._joined_notes(),
                "warnings": self._reviews.warnings,
                "digests": self._reviews.digests,
                "spot_check": self._agreement,
            }

    def _judge_again(self) -> dict[str, dict[str, Any]] | None:
        """Returns the agreement in the spot check. Only one recording's heard pulses are held."""
        names, tables = sorted(self._reviews.applied), (*self._judge.changes, *self._judge.reads)
        streams = {
            table: by_recording(self.under.frames(table), names)
            for table in tables
            if table in self.declared
        }
        today = tables_of(self._settings)
        for name in names:
            rows = {
                t: conformed(today[t], next(streams[t]) if t in streams else None) for t in tables
            }
            before = Judgement(rows, self._recordings.filter(recording=name)["judged_s"].item())
            after = self._judge(name, before, self._settings).corrected(self._reviews.applied[name])
            for held, (own, judged_s) in (self._before, before), (self._after, after):
                changed = {
                    t: own[t].filter(is_replaced(today[t], [name])) for t in self._judge.changes
                }
                held[name] = Judgement(changed, judged_s)
        if not self._reviews.moments:
            return None
        checked = sorted({each.recording for each in self._reviews.moments})
        frames = (frame.filter(receiver=REFERENCE) for frame in self.under.frames("pulses"))
        sent = dict(zip(checked, map(spans_of, by_recording(frames, checked)), strict=True))
        return spot_check.agreement(self._reviews.moments, sent)

    def _joined_notes(self) -> dict[str, str]:
        return {name: SEPARATOR.join(notes) for name, notes in self._reviews.notes.items()}


def _joined(judgements: dict[str, Judgement], table: str) -> pl.DataFrame:
    return pl.concat((each.rows[table] for each in judgements.values()), how="diagonal_relaxed")
