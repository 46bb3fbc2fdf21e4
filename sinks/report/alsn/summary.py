"""What is counted in an ALSN run, and its `summary` table."""

import polars as pl

from cabsig.sinks.tables.results import Results
from cabsig.sinks.tables.statistics import Measure
from cabsig.stages.systems.alsn.events import DANGEROUS_KINDS, KINDS


def measures(results: Results) -> dict[str, Measure]:
    """A receiver that decides codes has failures, but no pulses to be wrong about."""
    with_pulses = [name for name in results.receivers if name not in results.deciders]
    errors, failures = results.table("errors"), results.table("failures")
    dangerous = errors.filter(pl.col("kind").is_in(DANGEROUS_KINDS))
    return {
        "errors": Measure(errors, with_pulses, ("kind", "code", "cause")),
        "dangerous-errors": Measure(dangerous, with_pulses),
        "failures": Measure(failures, results.receivers, ("code", "cause", "pattern")),
        "dangerous-failures": Measure(failures.filter("dangerous"), results.receivers),
    }


def summary_frame(results: Results, counted: dict[str, Measure]) -> pl.DataFrame:
    """A rate of nothing is left empty."""
    names, errors, total = results.receivers, counted["errors"], pl.col("total")
    by_kind = {kind: errors._replace(events=errors.events.filter(kind=kind)) for kind in KINDS}
    columns = by_kind | {
        "total": errors,
        "failures": counted["failures"],
        "dangerous_failures": counted["dangerous-failures"],
    }
    counts = {column: measure.totals(names) for column, measure in columns.items()}
    return pl.DataFrame({"receiver": names, **counts}).with_columns(
        per_hour=(total * 3600 / results.judged_s).round(3).fill_nan(None),
        dangerous_share=(pl.sum_horizontal(DANGEROUS_KINDS) / total).round(4).fill_nan(None),
    )
