"""A progress bar over an experiment's trials."""

from collections.abc import Iterable, Iterator
from typing import TypeVar

from cabsig.sinks.console.work_bar import work_bar

T = TypeVar("T")


def tracked(trials: Iterable[T], title: str = "simulating") -> Iterator[T]:
    """The trials, one by one."""
    listed = list(trials)
    with work_bar(title, len(listed)) as advance:
        for trial in listed:
            yield trial
            advance(1)
