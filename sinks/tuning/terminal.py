"""Margins and tuning on the terminal."""

from collections.abc import Iterable, Sequence

from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

from cabsig.sinks.console.summary import spoken_duration
from cabsig.sinks.messages import printable
from cabsig.sinks.tables.gain_interval import Gain
from cabsig.sinks.tuning.tuned import Tuned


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
        table.add_column(heading, justify="right" if number else "left", overflow="fold")
    for row in rows:
        table.add_row(*(Text(printable(cell)) for cell in row))
    console.print(table)
