"""The report's part on a person's corrections and spot check."""

import polars as pl

from cabsig.sinks.report.page import Part
from cabsig.sinks.tables.results import Results

_COMPARED = ("total", "failures", "bad_frames", "sync_losses")


def review_part(results: Results) -> Part | None:
    review = results.run.get("review")
    if not review:
        return None
    listed = pl.DataFrame(schema={"verdict": pl.String, "applied": pl.Boolean})
    if "corrections" in results.run["tables"]:
        listed = results.scan("corrections").collect()
    applied, recordings = listed.filter("applied"), results.recordings
    if not (listed.height or review["spot_check"] or review["warnings"]):
        return None
    before_s = recordings.get_column("uncorrected_judged_s", default=recordings["judged_s"]).sum()
    view = {
        "applied": applied,
        "held": listed.height - applied.height,
        "by_verdict": applied["verdict"].value_counts().sort("verdict", descending=True).rows(),
        "compared": [name for name in _COMPARED if f"uncorrected_{name}" in results.summary],
        "uncorrected_judged_s": before_s,
        "spot_check": review["spot_check"],
        "warnings": review["warnings"],
    }
    return Part("review", view, {}, ("review",))
