"""The comparison on the terminal, in the shape of Khokhrin's Table 2."""

from collections.abc import Sequence
from typing import Any

from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

from cabsig.sinks.messages import printable
from cabsig.sinks.outcome import OK, Outcome

_COUNTS = ("merged", "false", "split", "missing", "total")


def show_comparison(
    summary: Sequence[dict[str, Any]], outcomes: Sequence[Outcome], against_truth: bool
) -> None:
    """Prints to standard output."""
    console = Console(highlight=False, soft_wrap=True)
    if not console.is_terminal:
        console.width = 1000  # A file or a pipe gets whole cells.
    done = [outcome for outcome in outcomes if outcome.status == OK]
    duration_s = sum(outcome.duration_s or 0 for outcome in done)
    judged_s = sum(outcome.judged_s or 0 for outcome in done)
    console.print(Text(printable(_subject(done, duration_s)), style="bold"))
    if judged_s:
        console.print(_table(summary))
        for line in _gain_lines(summary):
            console.print(Text(printable(line)))
    against = "the truth" if against_truth else "the reference"
    console.print(f"Judged {100 * judged_s / duration_s:.1f} % of the time, against {against}.")


def show_track(outages: int, flagged_sections: int, unknown_timing: str) -> None:
    """Prints what was found of the track, if anything."""
    if outages or flagged_sections:
        print(f"Track: losses of the code {outages}, sections outside limits {flagged_sections}.")
    if unknown_timing:
        print(f"This timing fits no known transmitter. Save it for --config:\n\n{unknown_timing}")


def spoken_duration(duration_s: float) -> str:
    """Such as `1 h 10 min`."""
    minutes, seconds = divmod(round(duration_s), 60)
    if minutes >= 60:
        return f"{minutes // 60} h {minutes % 60} min"
    return f"{minutes} min {seconds} s" if minutes else f"{seconds} s"


def _subject(done: Sequence[Outcome], duration_s: float) -> str:
    if len(done) > 1:
        return f"{len(done)} recordings, {spoken_duration(duration_s)}"
    (only,) = done
    text = f"{only.recording}: {spoken_duration(duration_s)}, channel {only.channel}"
    if only.level:
        text += f", carrier {only.carrier_hz:g} Hz, level {only.level:.3g}"
    return text


def _table(summary: Sequence[dict[str, Any]]) -> Table:
    table = Table(box=box.SIMPLE_HEAD, pad_edge=False, collapse_padding=True)
    table.add_column("receiver", overflow="fold")
    for heading in (*_COUNTS, "per hour", "dangerous", "failures"):
        table.add_column(heading, justify="right", no_wrap=True)
    fewest = min((row["total"] for row in summary if row["total"] is not None), default=0)
    for row in summary:
        share = row["dangerous_share"]
        table.add_row(
            Text(printable(row["receiver"])),
            *(_cell(row[count]) for count in _COUNTS),
            _cell(row["per_hour"], ".1f"),
            "-" if share is None else f"{100 * share:.0f} %",
            _cell(row["failures"]),
            style="bold green" if row["total"] == fewest else None,
        )
    return table


def _cell(value: float | None, form: str = "") -> str:
    return "-" if value is None else format(value, form)


def _gain_lines(summary: Sequence[dict[str, Any]]) -> list[str]:
    """They stand apart, as the table already fills 80 columns."""
    gains = [row["gain"] for row in summary if row.get("gain")]
    gains = [gain for gain in gains if gain["baseline_count"] or gain["receiver_count"]]
    if not gains:
        return []
    width = max(len(gain["receiver"]) for gain in gains)
    return [
        f"Gain in errors over {gains[0]['baseline']}, with its 95 % interval:",
        *(f"  {gain['receiver']:{width}}  {_gain(gain)}" for gain in gains),
    ]


def _gain(gain: dict[str, Any]) -> str:
    if gain["gain"] is None:
        return f"no errors (at least {gain['low']:.2f})"
    return f"{gain['gain']:5.2f}  ({gain['low']:.2f} to {gain['high']:.2f})"
