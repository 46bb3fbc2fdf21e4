"""A progress bar for work of a known size, with the time left. It is shown only on a terminal."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Protocol


class Advance(Protocol):
    def __call__(self, done: float, title: str | None = None) -> None:
        """Is told how much more is done, and perhaps a new title."""


@contextmanager
def work_bar(title: str, total: float) -> Iterator[Advance]:
    """Gives the function that moves the bar."""
    if not sys.stderr.isatty():
        yield lambda done, title=None: None
        return
    from rich.console import Console
    from rich.progress import Progress, TextColumn

    columns = (*Progress.get_default_columns(), TextColumn("left"))
    with Progress(*columns, console=Console(stderr=True, soft_wrap=True), transient=True) as bar:
        task = bar.add_task(title, total=total)
        yield lambda done, title=None: bar.update(task, advance=done, description=title)
