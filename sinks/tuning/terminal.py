"""Margins and tuning on the terminal."""

from collections.abc import Iterable, Sequence
from pathlib import Path

from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

from cabsig.sinks.console.summary import spoken_duration
from cabsig.sinks.folder.run_file import read_run
from cabsig.sinks.margin import BEARABLE, MARGIN, PLOT_FILE
from cabsig.sinks.messages import printable
from cabsig.sinks.report import REPORT_FILE
from cabsig.sinks.tables.gain_interval import Gain
from cabsig.sinks.tuning.tuned import Tuned
from cabsig.stages.mixing import CLIPPED, TOO_CLEAN


def show_margins(folder: Path) -> None:
    """Prints a finished run's margins to standard output."""
    from cabsig.sinks.tables.results import Results  # `tune` does without polars.

    results = Results(folder, read_run(folder))
    margin, bearable = (results.scan(table).collect() for table in (MARGIN, BEARABLE))
    steps_db, judged = results.settings["steps_db"], spoken_duration(results.judged_s)
    against = "the truth" if results.settings["truth"] else "the reference"
    print(f"Judged {judged} of {spoken_duration(results.duration_s)}, against {against}.")
    for measure, column in (("errors", "total"), ("failures", "failures")):
        counts = margin.drop_nulls(column).select("receiver", "interference_db", column).rows()
        cells = {(name, db): str(count) for name, db, count in counts}
        own = bearable.filter(measure=measure).select("receiver", "baseline", "^.*_db$").rows()
        borne = {name: _bearable(*found) for name, _, *found in own}
        last = [f"bears, over {own[0][1]} (95 %)"] if own else []
        rows = [
            [name, *(cells.get((name, db), "-") for db in steps_db), borne.get(name, "-")]
            for name in dict.fromkeys(name for name, _ in cells)
        ]
        if rows:
            print(f"{measure.capitalize()} with the interference turned up:")
            headings = ["receiver", *(f"{db:+g} dB" for db in steps_db), *last]
            _show_table(headings, (row[: len(headings)] for row in rows))
    messages = results.recordings["message"]
    for note in (CLIPPED, TOO_CLEAN):
        if count := messages.str.contains(note, literal=True).sum():
            print(f"Warning: {count} of {len(messages)} recordings {note}, so these may be wrong.")
    plot, report = folder / PLOT_FILE, folder / REPORT_FILE
    print(printable(f"The tables are in {folder}, the plot is {plot}, and the report is {report}"))


def _bearable(db: float | None, low: float | None, high: float | None) -> str:
    if low is None:
        interval = "too few to tell" if high is None else f"at most {high:+.1f}"
    else:
        interval = f"at least {low:+.1f}" if high is None else f"{low:+.1f} to {high:+.1f}"
    return interval if db is None else f"{db:+.1f} dB ({interval})"


def show_tuned(tuned: Tuned) -> None:
    """Prints to standard output, the verdict last."""
    print(tuned.method())
    _show_table(
        ("value", "range", "before", "after"),
        (
            (key, f"{low:g} to {high:g}", "-" if before is None else str(before), str(after))
            for key, low, high, before, after in tuned.values
        ),
    )
    held_out, whole = map(spoken_duration, (tuned.held_out_s, tuned.duration_s))
    print(f"On the {held_out} of {whole} that the search did not see:")
    _show_table(
        ("", "before", "after", "times fewer (95 % interval)"),
        (
            (
                name.replace("_", " "),
                str(gain.baseline_count),
                str(gain.receiver_count),
                _gain(gain),
            )
            for name, gain in tuned.gains.items()
        ),
    )
    for key, low, high, before, after in tuned.values:
        if after != before and min(after - low, high - after) <= 0.01 * min(high - low, abs(after)):
            print(printable(f"{key} is at the end of its range, so a wider one may do better."))
    print(printable(tuned.verdict()))


def _gain(gain: Gain) -> str:
    if gain.gain is None:
        return f"none (at least {gain.low:.2f})" if gain.baseline_count else "-"
    return f"{gain.gain:.2f} ({gain.low:.2f} to {gain.high:.2f})"


def _show_table(headings: Sequence[str], rows: Iterable[Sequence[str]]) -> None:
    console = Console(highlight=False)
    if not console.is_terminal:
        console.width = 1000  # A file or a pipe gets whole cells.
    table = Table(box=box.SIMPLE_HEAD, pad_edge=False, collapse_padding=True)
    for number, heading in enumerate(headings):
        table.add_column(
            Text(printable(heading)), justify="right" if number else "left", overflow="fold"
        )
    for row in rows:
        table.add_row(*(Text(printable(cell)) for cell in row))
    console.print(table)
