"""What corrections do to one recording's rows, by what its system's receivers are compared by."""

from collections.abc import Mapping, Sequence
from typing import ClassVar, NamedTuple

import numpy as np
import polars as pl

from cabsig.configs.runtime.settings import Settings
from cabsig.sinks.review.corrections import IGNORE, Correction
from cabsig.sinks.review.spans import covered, cut, holds, times_us
from cabsig.sinks.tables.from_rows import event_frames
from cabsig.stages.events import US_PER_S
from cabsig.stages.rows import Table

# One recording's rows, by table.
Rows = Mapping[str, pl.DataFrame]


class Judgement(NamedTuple):
    rows: Rows
    judged_s: float


def conformed(table: Table, rows: pl.DataFrame | None) -> pl.DataFrame:
    """With every column of today, though an earlier release wrote fewer, or no such table."""
    empty = next(event_frames(table, []))
    return empty if rows is None else pl.concat([empty, rows], how="diagonal_relaxed")


class Judge:
    """For a system that has nothing to correct. The others build on it."""

    verdicts: ClassVar[tuple[str, ...]] = ()
    # The tables that it may change, and those that it only reads.
    changes: ClassVar[tuple[str, ...]] = ()
    reads: ClassVar[tuple[str, ...]] = ()
    # Columns of `summary`: the table whose rows each counts, and which of them.
    counted: ClassVar[dict[str, tuple[str, pl.Expr]]] = {}

    def __init__(self, recording: str, uncorrected: Judgement, settings: Settings) -> None:
        self.recording, self.uncorrected, self.settings = recording, uncorrected, settings

    def corrected(self, corrections: Sequence[Correction]) -> Judgement:
        return self.uncorrected

    @classmethod
    def counts(cls, rows: Rows, receivers: Sequence[str]) -> pl.DataFrame:
        """A row for each receiver."""
        columns = {}
        for column, (table, is_counted) in cls.counted.items():
            found = dict(rows[table].filter(is_counted).group_by("receiver").len().rows())
            columns[column] = [found.get(receiver, 0) for receiver in receivers]
        return pl.DataFrame({"receiver": receivers, **columns})


class FrameJudge(Judge):
    """Frames are judged against each other, so a person can only take time out of the count."""

    verdicts = (IGNORE,)
    changes = ("frame_errors", "messages")
    counted: ClassVar = {
        "lost_frames": ("frame_errors", pl.col("kind") == "lost-frame"),
        "wrong_frames": ("frame_errors", pl.col("kind") == "wrong-frame"),
        "sync_losses": ("frame_errors", pl.col("kind") == "sync-loss"),
        "bad_frames": ("frame_errors", pl.col("kind") != "sync-loss"),
    }

    def corrected(self, corrections: Sequence[Correction]) -> Judgement:
        (rows, judged_s), ignored = self.uncorrected, covered(corrections)
        errors = rows["frame_errors"]
        changed = {
            "frame_errors": errors.filter(~holds(ignored, times_us(errors["time_s"]))),
            "messages": cut(rows["messages"], ignored).filter(is_within=False).drop("is_within"),
        }
        left_s = max(0.0, judged_s - int(np.diff(ignored).sum()) / US_PER_S)
        return Judgement({**rows, **changed}, round(left_s, 6))
