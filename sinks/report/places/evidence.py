"""Which events bear out a row of `repeats`."""

import polars as pl

from cabsig.sinks.places.repeats.finding import PLACE
from cabsig.sinks.tables.results import Results

# The report lists so many findings, each with so many oscillograms.
MOST_LISTED, SHOWN_EACH = 20, 2
_NEAR_KM = 0.05


def listed_findings(results: Results) -> pl.DataFrame:
    is_there = "repeats" in results.run["tables"]
    return results.scan("repeats").head(MOST_LISTED).collect() if is_there else pl.DataFrame()


def is_at(results: Results, finding: dict[str, object]) -> pl.Expr:
    """Whether an event lies at the finding's place, or on its locomotive."""
    if finding["by"] == PLACE:
        ends_km = pl.lit(finding["start_km"]) - _NEAR_KM, pl.lit(finding["end_km"]) + _NEAR_KM
        return pl.col("km").is_between(*ends_km)
    own = results.recordings.filter(pl.col("locomotive") == finding["locomotive"])
    return pl.col("recording").is_in(own["recording"].to_list())


def evidence_first(events: pl.DataFrame, results: Results) -> pl.DataFrame:
    """The same rows, led by a few for each listed finding. Those have its number as `item`."""
    item = pl.Series("item", [None] * events.height, pl.Int64)
    numbered = events.with_row_index("position")
    word = pl.col("cause" if "cause" in events else "kind")
    for number, finding in enumerate(listed_findings(results).to_dicts()):
        if finding["by"] == PLACE and "km" not in events:
            continue
        # A weak code shows in the errors that it causes.
        words = [
            finding["finding"],
            *(["weak-signal"] if finding["finding"] == "low-level" else []),
        ]
        own = numbered.filter(is_at(results, finding), word.is_in(words))
        chosen = own.unique("recording", keep="first", maintain_order=True).head(SHOWN_EACH)
        item = item.scatter(chosen["position"], number)
    return events.with_columns(item).sort("item", nulls_last=True, maintain_order=True)
