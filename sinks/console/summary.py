"""The comparison on the terminal, in the shape of Khokhrin's Table 2."""

from collections.abc import Callable, Mapping, Sequence
from operator import itemgetter

from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

from cabsig.sinks.folder.outcome import OK, Outcome
from cabsig.sinks.messages import printable
from cabsig.sinks.tables.ranking import Row, best_receivers

# The columns of the summary that are shown, if any receiver has a value: heading and form.
_COLUMNS: dict[str, tuple[str, Callable[[float], str]]] = {
    **{name: (name, str) for name in ("merged", "false", "split", "missing", "total")},
    "per_hour": ("per hour", "{:.1f}".format),
    "dangerous_share": ("dangerous", lambda share: f"{100 * share:.0f} %"),
    "failures": ("failures", str),
    "messages": ("messages", str),
    "message_share": ("confirmed", lambda share: f"{100 * share:.1f} %"),
    "lost_frames": ("lost frames", str),
    "wrong_frames": ("wrong frames", str),
    "sync_losses": ("sync losses", str),
}
_UNJUDGED = {
    "total": "errors counted",
    "unjudged_cycles": "cycles heard",
    "unjudged_rejected": "rejected",
    "unjudged_irregular": "irregular",
    "unjudged_dark_s": "white or red, s",
}
_GAINS = ("errors", "failures", "bad-frames", "sync-losses")


def show_comparison(
    summary: Sequence[Row], outcomes: Sequence[Outcome], against_truth: bool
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
        console.print(_counts(summary))
        _show_gains(console, summary)
    if "messages" in summary[0]:
        console.print("Frames are judged against the confirmed message that they repeat.")
    elif any(row["failures"] is not None for row in summary):
        against = "the truth" if against_truth else "the reference"
        console.print(f"Judged {100 * judged_s / duration_s:.1f} % of the time, against {against}.")
        if judged_s and any(
            row.get("unjudged_cycles") or row.get("rank_in_doubt") for row in summary
        ):
            _show_unjudged(console, summary)


def show_track(
    outages: int = 0,
    flagged_sections: int = 0,
    unknown_timing: str = "",
    faults: Mapping[str, int] | None = None,
    outage_s: float = 0,
    receiver_failures: Mapping[str, int] | None = None,
) -> None:
    """Prints how the trouble divides between the track and the receivers."""
    if receiver_failures:
        (best, fewest), *_ = counts = sorted(receiver_failures.items(), key=itemgetter(1))
        worst, most = counts[-1]
        own = f"due to each receiver, {most}"
        if fewest < most:
            own = f"due to a receiver, from {fewest} ({best}) to {most} ({worst})"
        lasting = f" ({spoken_duration(outage_s)})" * bool(outages)
        print(printable(f"Wrong aspects: due to the track, {outages}{lasting}; {own}."))
    if faults:
        kinds = ", ".join(f"{kind} {count}" for kind, count in faults.items())
        print(f"Track faults, which count against no receiver: {kinds}.")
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
    if only.carrier_hz:
        text += f", carrier {only.carrier_hz:g} Hz"
    return f"{text}, level {only.level:.3g}" if only.level else text


def _table() -> Table:
    table = Table(box=box.SIMPLE_HEAD, pad_edge=False, collapse_padding=True)
    table.add_column("receiver", overflow="fold")
    return table


def _counts(summary: Sequence[Row]) -> Table:
    table = _table()
    names = [name for name in _COLUMNS if any(row.get(name) is not None for row in summary)]
    # A system with tables of its own has a count for each.
    names = names or [name for name, value in summary[0].items() if isinstance(value, int)]
    forms = {name: _COLUMNS.get(name, (name, str)) for name in names}
    for name in names:
        table.add_column(forms[name][0], justify="right", no_wrap=True)
    best = best_receivers(summary)
    for row in summary:
        table.add_row(
            Text(printable(row["receiver"])),
            *("-" if row[name] is None else forms[name][1](row[name]) for name in names),
            style="bold green" if row["receiver"] in best else None,
        )
    return table


def _show_unjudged(console: Console, summary: Sequence[Row]) -> None:
    """A line, or a table and a warning where it matters."""
    doubted = ", ".join(row["receiver"] for row in summary if row["rank_in_doubt"])
    if not doubted:
        bad = ", ".join(
            f"{row['receiver']} {row['unjudged_rejected'] + row['unjudged_irregular']}"
            for row in summary
            if row["unjudged_cycles"] is not None
        )
        console.print(Text(printable(f"Rejected or irregular cycles in the rest: {bad}.")))
        return
    table = _table()
    for heading in _UNJUDGED.values():
        table.add_column(heading, justify="right", no_wrap=True)
    for row in summary:
        cells = ("-" if row[name] is None else f"{row[name]:.0f}" for name in _UNJUDGED)
        table.add_row(Text(printable(row["receiver"])), *cells)
    console.print("What the receivers did in the uncertain time:")
    console.print(table)
    warning = f"the unjudged time holds enough trouble to change the ranking of {doubted}"
    if len(summary) == 1:
        warning = "the unjudged time holds more trouble than was counted"
    console.print(Text(printable(f"Warning: {warning}."), style="bold yellow"))


def _show_gains(console: Console, summary: Sequence[Row]) -> None:
    """They stand apart, as the counts already fill 80 columns."""
    gains = {
        (row["receiver"], measure): gain
        for measure in _GAINS
        for row in summary
        if (gain := row["gains"].get(measure)) and gain["baseline_count"] + gain["receiver_count"]
    }
    if not gains:
        return
    table, measures = _table(), dict.fromkeys(measure for _, measure in gains)
    for measure in measures:
        table.add_column(measure.replace("-", " "), no_wrap=True)
    for receiver in (row["receiver"] for row in summary if row["gains"]):
        cells = (_gain(gains.get((receiver, measure))) for measure in measures)
        table.add_row(Text(printable(receiver)), *cells)
    baseline = printable(next(iter(gains.values()))["baseline"])
    console.print(Text(f"Gain over {baseline} (how many times fewer), with its 95 % interval:"))
    console.print(table)


def _gain(gain: Row | None) -> str:
    if gain is None:
        return "    -"
    if gain["gain"] is None:
        return f" none (at least {gain['low']:.2f}) "
    return f"{gain['gain']:5.2f} ({gain['low']:.2f} to {gain['high']:.2f}) "
