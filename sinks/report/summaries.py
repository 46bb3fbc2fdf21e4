"""Chooses the summary of a run, by what its system says that receivers are compared by."""

from cabsig.sinks.report.alsn.chapter import AlsnSummary
from cabsig.sinks.report.frames.chapter import FrameSummary
from cabsig.sinks.report.page import Chapter, Part
from cabsig.sinks.report.places.part import places_part
from cabsig.sinks.report.review import review_part
from cabsig.sinks.report.row_counts import RowCountSummary
from cabsig.sinks.report.run_summary import RunSummary
from cabsig.sinks.report.wording import Wording
from cabsig.sinks.tables.passed_over import PASSED_OVER, count_passed_over
from cabsig.sinks.tables.results import Results
from cabsig.stages.systems.catalogue import system_named
from cabsig.stages.systems.system import Judged


def summary_of(results: Results, baseline: str | None, share: float = 1) -> RunSummary:
    """`baseline` is by default the first receiver. `share` is this run's part of the page."""
    match system_named(results.settings["system"]).judged:
        case Judged.PULSES:
            return AlsnSummary(results, baseline, share)
        case Judged.FRAMES:
            return FrameSummary(results, baseline, share)
        case Judged.ROWS:
            return RowCountSummary(results, baseline)


def chapter_of(summary: RunSummary, words: Wording, share: float = 1) -> Chapter:
    """With the parts that are laid over the run."""
    results = summary.results
    parts = [review_part(results), places_part(results, words, share)]
    if results.settings.get("steps_db"):
        from cabsig.sinks.report.margin import margin_part  # It loads matplotlib.

        parts.insert(0, margin_part(results, words, summary.baseline))
    if count := count_passed_over(results):
        parts.append(
            Part(PASSED_OVER, {"count": count, "file": results.path(PASSED_OVER).name}, {})
        )
    return summary.chapter(words)._replace(parts=tuple(filter(None, parts)))
