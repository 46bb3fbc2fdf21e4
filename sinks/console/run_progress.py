"""What a run says on standard error: a bar on a terminal, and each recording's notes."""

from contextlib import ExitStack

from cabsig.sinks.console.work_bar import Advance, work_bar
from cabsig.sinks.folder.outcome import Outcome
from cabsig.sinks.messages import say

COMPILING = "compiling, which takes about half a minute, on the first run only"
# Starting a recording takes about as long as this much more of it would.
_START_BYTES = 500_000


class RunProgress(ExitStack):
    """Measures in bytes of input. A quiet one says nothing."""

    def __init__(self, quiet: bool = False) -> None:
        super().__init__()
        self._quiet = quiet
        self._move_bar: Advance | None = None
        self._sizes_bytes: dict[str, int] = {}
        self._shares_done: dict[str, float] = {}
        self._finished = 0
        self._said_compiling = False

    def start(self, sizes_bytes: dict[str, int]) -> None:
        """With the recordings that are still to do."""
        self._sizes_bytes = {name: size + _START_BYTES for name, size in sizes_bytes.items()}
        if not self._quiet:
            total_bytes = max(1, sum(self._sizes_bytes.values()))
            self._move_bar = self.enter_context(work_bar(self._title(), total_bytes))

    def note(self, message: str) -> None:
        if message and not self._quiet:
            say(message)

    def compiling(self) -> None:
        if not self._said_compiling:
            self.note(COMPILING)
        self._said_compiling = True

    def advance(self, recording: str, share_done: float) -> None:
        more = min(share_done, 1) - self._shares_done.get(recording, 0)
        self._shares_done[recording] = min(share_done, 1)
        if self._move_bar:
            self._move_bar(more * self._sizes_bytes[recording], self._title())

    def finish(self, outcome: Outcome) -> None:
        self._finished += 1
        self.advance(outcome.recording, 1)
        if outcome.message:
            self.note(f"{outcome.recording}: {outcome.message}")

    def _title(self) -> str:
        count = len(self._sizes_bytes)
        if self._finished == count:
            return "writing"
        return f"analysing, {self._finished} of {count} done" if count > 1 else "analysing"
