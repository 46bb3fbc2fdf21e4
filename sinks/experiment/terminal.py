"""An experiment's tables on the terminal."""

import math
from collections.abc import Sequence
from pathlib import Path

from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

from cabsig.sinks.experiment.result import Cell, Estimate, Result, Row
from cabsig.sinks.messages import printable

# A longer table is left to its file.
_MOST_ROWS = 70


def show_result(result: Result, table: Path, plot: Path) -> None:
    """Prints to standard output, the findings last, where they stay in sight."""
    console = Console(highlight=False, markup=False, emoji=False)
    if not console.is_terminal:
        console.width = 1000  # A file or a pipe gets whole cells.
    console.print(result.title, style="bold")
    if len(result.rows) <= _MOST_ROWS:
        console.print(_table(result.rows))
    console.print(_table([finding._asdict() for finding in result.findings]))
    for note in result.notes:
        console.print(note)
    console.print(printable(f"The table is in {table}, and the plot in {plot}"), soft_wrap=True)


def _table(rows: Sequence[Row]) -> Table:
    table = Table(box=box.SIMPLE_HEAD, pad_edge=False)
    for name, first in rows[0].items():
        table.add_column(
            name.replace("_", " "),
            justify="left" if isinstance(first, str) else "right",
            overflow="fold",
        )
    for row in rows:
        table.add_row(*(_shown(row[name]) for name in rows[0]))
    return table


def _shown(cell: Cell) -> Text:
    if isinstance(cell, Estimate):
        interval = f" ({_number(cell.low)} to {_number(cell.high)})"
        return Text.assemble(
            _number(cell.value), ("" if math.isnan(cell.value) else interval, "dim")
        )
    return Text(cell if isinstance(cell, str) else _number(cell))


def _number(value: float | None) -> str:
    if value is None or math.isnan(value):
        return "-"
    if abs(value) >= 1000:
        return f"{value:.0f}"
    # A margin such as 1.083 needs its fourth digit.
    return f"{value:.4g}" if 1 < value < 1.2 else f"{value:.3g}"
