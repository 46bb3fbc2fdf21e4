"""Puts the part together, from the output folder alone."""

from typing import Any

import polars as pl

from cabsig.sinks.places.overlay import Places, stored_places
from cabsig.sinks.places.protocol.circuits import HIGH_LEVEL, LOW_LEVEL
from cabsig.sinks.places.repeats.finding import PLACE
from cabsig.sinks.report.page import Part
from cabsig.sinks.report.places.diagram import diagram_data
from cabsig.sinks.report.places.evidence import is_at, listed_findings
from cabsig.sinks.report.wording import Wording
from cabsig.sinks.tables.results import Results

_MOST_CIRCUITS = 30


def places_part(results: Results, words: Wording, share: float) -> Part | None:
    """None for a run that was told nothing of places, locomotives or amperes."""
    recordings = results.recordings
    if "locomotive" not in recordings:
        return None
    is_told = recordings["locomotive"].count() or recordings["units_per_ampere"].count()
    places = stored_places(results) if is_told or results.path("positions").exists() else None
    if places is None:
        return None
    items = [_item(results, places, row, words) for row in listed_findings(results).to_dicts()]
    diagram, protocol = diagram_data(results, places, share), _protocol(places.circuits)
    offsets_s = recordings["clock_offset_s"].drop_nulls()
    placed = places.positions.frame.drop_nulls("km")["recording"].n_unique()
    can_repeat = bool(items) or (
        recordings.height > 1 and bool(placed or recordings["locomotive"].count())
    )
    view = {
        "items": items,
        "finding_count": results.scan("repeats").select(pl.len()).collect().item(),
        "can_repeat": can_repeat,
        "placed": placed,
        "offsets": (len(offsets_s), offsets_s.min(), offsets_s.max()),
        "diagram": diagram,
        "protocol": protocol.head(_MOST_CIRCUITS).sort("start_km", maintain_order=True).to_dicts(),
        "circuit_count": protocol.height,
        "is_named": bool(places.circuits["circuit"].count()),
        "in_amperes": bool(places.circuits["entry_a"].count()),
        "spell": lambda word: _spelt(words, word),
    }
    shown = {"inspect": can_repeat, "line": diagram, "protocol": protocol.height}
    marked = [
        {key: item[key] for key in ("by", "start_km", "end_km", "locomotive")} for item in items
    ]
    names = {word: _spelt(words, word) for _, word in (diagram or {}).get("kinds", ())}
    data = {"items": marked, "diagram": diagram, "names": names}
    return Part("places", view, data, tuple(name for name in shown if shown[name]))


def _spelt(words: Wording, word: str) -> str:
    tables = (
        table for table in ("finding", "fault", "cause") if word in words.tables.get(table, ())
    )
    return words.term(next(tables, "finding"), word)


def _item(
    results: Results, places: Places, finding: dict[str, Any], words: Wording
) -> dict[str, Any]:
    """A row of `repeats`, with what was measured there and the harm that it did."""
    harm = {
        table: results.table(table).filter(is_at(results, finding))
        for table in ("errors", "failures")
    }
    is_flagged = pl.col("flags").str.split(" ").list.contains(finding["finding"])
    if finding["by"] == PLACE:
        ends = pl.col("start_km") == finding["start_km"], pl.col("end_km") == finding["end_km"]
        flagged = places.circuits.filter(*ends, is_flagged)
    else:
        flagged = places.circuits.filter(is_at(results, finding), is_flagged)
    if flagged.is_empty():
        harm = {table: rows.filter(cause=finding["finding"]) for table, rows in harm.items()}
    measured = None
    if finding["finding"] == LOW_LEVEL and flagged["entry_a"].count():
        entry_a, least_a = flagged.select(pl.col("entry_a", "least_a").median()).row(0)
        measured = words("places.entry", a=words.number(entry_a, 2), norm=words.number(least_a, 1))
    elif finding["finding"] == HIGH_LEVEL and flagged["exit_a"].count():
        measured = words(
            "places.exit", a=words.number(flagged.select(pl.median("exit_a")).item(), 1)
        )
    return finding | {
        "is_whole_circuit": not flagged.is_empty(),
        "measured": measured,
        **{table: rows.height for table, rows in harm.items()},
    }


def _protocol(circuits: pl.DataFrame) -> pl.DataFrame:
    """A row for each circuit, the most often flagged first. With no line, one for each pass."""
    is_named = bool(circuits["circuit"].count())
    if not is_named and not circuits["entry_a"].count():
        return circuits.clear()
    rows = circuits.drop_nulls("circuit") if is_named else circuits
    keys = ("circuit", "start_km", "end_km", *(() if is_named else ("recording", "start_s")))
    return (
        rows.group_by(keys, maintain_order=True)
        .agg(
            pl.col("entry_a", "exit_a", "entry_level", "exit_level", "least_a").median(),
            pl.col("cycle_s", "first_gap_s").median(),
            pl.col("transmitter").drop_nulls().unique().sort().str.join(", "),
            pl.col("flags").drop_nulls().str.join(" "),
            passes=pl.len(),
            flagged=pl.col("flags").count(),
        )
        .sort(pl.col("flagged") / pl.col("passes"), descending=True, maintain_order=True)
    )
