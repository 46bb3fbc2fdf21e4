"""The track's part of the trouble: its faults, and the wrong aspects that it caused."""

from typing import Any

import polars as pl

from cabsig.sinks.report.alsn.unknown_timing import timing_toml
from cabsig.sinks.tables.from_rows import event_frames
from cabsig.sinks.tables.labels import Labels
from cabsig.sinks.tables.results import Results
from cabsig.stages.systems.alsn.tables import TABLES

# The events have these where their place is known.
PLACE_COLUMNS = ("km", "circuit", "speed_km_h")
_LENGTH_S = (pl.col("end_s") - pl.col("start_s")).sum()


def track_faults(results: Results) -> pl.DataFrame:
    """Empty for a run of a release that did not look for them."""
    if "track_faults" in results.run["tables"]:
        return results.table("track_faults")
    empty = next(event_frames(TABLES["track_faults"], []))
    return results.placed(empty.with_columns(clock_time=pl.lit(None, pl.String)))


class TrackFindings:
    def __init__(self, results: Results) -> None:
        sections = results.table("sections")
        self.faults, self.outages = track_faults(results), results.table("outages")
        self.was_examined = "track_faults" in results.run["tables"]
        self.flagged = sections.filter(pl.col("flags") != "")
        self.timing_toml = timing_toml(sections)
        self.outage_s = round(float(self.outages.select(_LENGTH_S).item()), 3)
        self.faults_by_kind = _commonest(self.faults["kind"])
        self.outages_by_cause = _commonest(self.outages["cause"])
        failures = _commonest(results.table("failures")["receiver"])
        # The fewest first.
        self.receiver_failures = {
            name: failures.get(name, 0)
            for name in sorted(results.receivers, key=lambda name: failures.get(name, 0))
            if results.judged_s
        }

    def record(self) -> dict[str, Any]:
        """For run.json and the terminal."""
        return {
            "outages": self.outages.height,
            "flagged_sections": self.flagged.height,
            "unknown_timing": self.timing_toml,
            "faults": self.faults_by_kind,
            "outage_s": self.outage_s,
            "receiver_failures": self.receiver_failures,
        }

    def by_kind(self) -> list[tuple[str, int | None, int, float]]:
        """Each kind of fault and cause of an outage: its faults, its outages, and their time."""
        outage_s = dict(self.outages.group_by("cause").agg(_LENGTH_S).rows())
        faults, outages = self.faults_by_kind, self.outages_by_cause
        return [
            (kind, faults.get(kind), outages.get(kind, 0), outage_s.get(kind, 0))
            for kind in faults | outages
        ]

    def listed_faults(self, most: int) -> pl.DataFrame:
        """The first few of each kind, in the order of time."""
        in_turn = self.faults.sort(pl.int_range(pl.len()).over("kind"), maintain_order=True)
        return in_turn.head(most).sort("from_ms", maintain_order=True)

    def labels(self) -> list[Labels]:
        value = pl.col("evidence_value").cast(pl.Float64).round_sig_figs(2)
        return [
            (self.outages, pl.format("track outage {} ({})", "pattern", "cause")),
            (self.faults, pl.format("track fault {} ({} {})", "kind", "evidence", value)),
        ]


def _commonest(words: pl.Series) -> dict[str, int]:
    return dict(sorted(words.value_counts().rows(), key=lambda row: (-row[1], row[0])))
