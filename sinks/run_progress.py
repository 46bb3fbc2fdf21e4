"""What a run says on standard error: a bar on a terminal, and each recording's notes."""

import sys
from types import TracebackType
from typing import TYPE_CHECKING

from cabsig.sinks.messages import say
from cabsig.sinks.outcome import Outcome

if TYPE_CHECKING:
    from rich.progress import Progress


class RunProgress:
    """Measures in bytes of input. A quiet one says nothing."""

    def __init__(self, quiet: bool = False) -> None:
        self._quiet = quiet
        self._bar: Progress | None = None
        self._sizes_bytes: dict[str, int] = {}
        self._counted_bytes: dict[str, float] = {}
        self._finished = 0
        self._said_compiling = False

    def start(self, sizes_bytes: dict[str, int]) -> None:
        self._sizes_bytes = sizes_bytes
        if self._quiet or not sys.stderr.isatty():
            return
        from rich.console import Console
        from rich.progress import Progress

        self._bar = Progress(console=Console(stderr=True, soft_wrap=True), transient=True)
        self._bar.add_task(self._title(), total=max(1, sum(sizes_bytes.values())))
        self._bar.start()

    def compiling(self) -> None:
        if not (self._said_compiling or self._quiet):
            say("compiling, which takes up to a minute, on the first run only")
        self._said_compiling = True

    def advance(self, recording: str, share_done: float) -> None:
        done_bytes = min(share_done, 1) * self._sizes_bytes[recording]
        if self._bar:
            more_bytes = done_bytes - self._counted_bytes.get(recording, 0)
            self._bar.update(self._bar.task_ids[0], advance=more_bytes, description=self._title())
        self._counted_bytes[recording] = done_bytes

    def finish(self, outcome: Outcome) -> None:
        self._finished += 1
        self.advance(outcome.recording, 1)
        if outcome.message and not self._quiet:
            say(f"{outcome.recording}: {outcome.message}")

    def _title(self) -> str:
        count = len(self._sizes_bytes)
        if self._finished == count:
            return "writing"
        return f"analysing, {self._finished} of {count} done" if count > 1 else "analysing"

    def __enter__(self) -> "RunProgress":
        return self

    def __exit__(self, kind: object, error: object, traceback: TracebackType | None) -> None:
        if self._bar:
            self._bar.stop()
