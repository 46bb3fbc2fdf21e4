"""Makes the report again from output folders alone."""

from collections import deque
from collections.abc import Sequence
from pathlib import Path

from cabsig.configs.errors import InputError
from cabsig.configs.runtime.settings import LANGUAGES
from cabsig.sinks.folder.output_folder import RUN_FILE, OutputFolder
from cabsig.sinks.folder.run_file import Run, new_run, read_run, write_run
from cabsig.sinks.folder.swap import swap_files
from cabsig.sinks.messages import say
from cabsig.sinks.report import REPORT_FILE, WORKBOOK_FILE
from cabsig.sinks.report.comparison import compare_runs
from cabsig.sinks.report.page import Chapter, render_page
from cabsig.sinks.report.run_summary import RunSummary
from cabsig.sinks.report.summaries import chapter_of, summary_of
from cabsig.sinks.report.wording import Wording
from cabsig.sinks.review.finished_run import analysis_in, changed_tables, reading
from cabsig.sinks.tables.results import Results


def rebuild_report(
    folders: Sequence[Path],
    output: Path,
    language: str | None,
    baseline: str | None,
    xlsx: bool = False,
) -> None:
    """None means: as the run had it. Nothing changes but the report, the workbook and their
    digests in run.json."""
    runs = [analysis_in(folder) for folder in folders]
    its_own = runs[0]["settings"].get("language")
    words = Wording(language or (its_own if its_own in LANGUAGES else LANGUAGES[0]))
    opened = [
        _open(folder, run, words, baseline, 1 / len(runs))
        for folder, run in zip(folders, runs, strict=True)
    ]
    summaries, chapters = zip(*opened, strict=True)
    receivers = dict.fromkeys(name for found in summaries for name in found.results.receivers)
    if baseline is not None and baseline not in receivers:
        raise InputError(f"--baseline must be {' or '.join(receivers)}, not {baseline}")
    page = render_page(chapters, words, compare_runs(folders, summaries) if runs[1:] else None)
    _replace_report(output, page, folders, None if runs[1:] else summaries[0].results, words, xlsx)


def _open(
    folder: Path, run: Run, words: Wording, baseline: str | None, share: float
) -> tuple[RunSummary, Chapter]:
    with reading(folder, run):
        results = Results(folder, run)
        chosen = baseline if baseline in results.receivers else run["settings"]["baseline"]
        summary = summary_of(results, chosen, share)
        deque(summary.read_large("pulses", results.scan("pulses").collect_batches()), 0)
        chapter = chapter_of(summary, words, share)
    if changed := changed_tables(folder, run):
        say(f"{folder}: {changed}")
    for warning in run.get("review", {}).get("warnings", ()):
        say(warning)
    return summary, chapter


def _replace_report(
    output: Path,
    page: bytes,
    folders: Sequence[Path],
    only: Results | None,
    words: Wording,
    xlsx: bool,
) -> None:
    """A workbook of ours that is there already is written again, or it would be out of date."""
    with OutputFolder(output) as folder:
        folder.check_free([REPORT_FILE, RUN_FILE])
        # In a folder with only a report, run.json just says whose that is.
        record = read_run(output) if (output / RUN_FILE).exists() else new_run()
        if "settings" in record and not any(map(output.samefile, folders)):
            raise InputError(f"{output}: holds another run; choose another folder with -o")
        files, drafts = record.setdefault("files", {}), folder.start_drafts()
        (drafts / REPORT_FILE).write_bytes(page)
        if only and (xlsx or (WORKBOOK_FILE in files and (output / WORKBOOK_FILE).exists())):
            from cabsig.sinks.report.workbook import write_workbook

            folder.check_free([WORKBOOK_FILE])
            write_workbook(only, words, drafts / WORKBOOK_FILE)
        digests = folder.draft_digests()
        files |= digests
        write_run(drafts / RUN_FILE, record)
        names = [*digests, RUN_FILE]
        outdated = [name for name in names if (output / name).exists()]
        swap_files(output, outdated, drafts, names, folder.work / "previous")
