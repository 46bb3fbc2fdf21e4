"""Edits one recording's review file, with undo. A person may edit the same file meanwhile."""

from itertools import count
from pathlib import Path

from cabsig.sinks.review.corrections import (
    SHORTEST_S,
    Correction,
    ReviewFile,
    content_of,
    read_review,
    save,
    with_row,
    without_line,
)
from cabsig.sinks.viewer.requests import RefusalError


class Editor:
    """Every edit is on disk before its method returns."""

    def __init__(self, path: Path, duration_s: float, verdicts: tuple[str, ...]) -> None:
        self.path, self._duration_s, self._verdicts = path, duration_s, verdicts
        self._content = b""
        self._review = ReviewFile([], [])
        # The file's earlier and later contents.
        self._undone: list[bytes] = []
        self._earlier: list[bytes] = []

    def read(self) -> ReviewFile:
        if (content := content_of(self.path)) != self._content:
            self._take(content)
            self._earlier, self._undone = [], []
        return self._review

    @property
    def can_undo(self) -> bool:
        return bool(self._earlier or self._review.corrections)

    @property
    def can_redo(self) -> bool:
        return bool(self._undone)

    def add(self, start_s: float, end_s: float, verdict: str) -> None:
        before = self.read()
        if any(not line for line, _ in before.faults):
            raise RefusalError("bad_file", f"{self.path}: {before.faults[0][1]}")
        new = Correction(round(max(0, start_s), 4), round(min(end_s, self._duration_s), 4), verdict)
        if new.end_s - new.start_s < SHORTEST_S:
            raise RefusalError("too_short", f"a correction must last {SHORTEST_S} s or more")
        if before.corrections and str(before.corrections[-1]) == str(new):
            return
        self._edit(with_row(self._content, new))
        if list(map(str, self._review.corrections)) != [*map(str, before.corrections), str(new)]:
            self._write(self._earlier.pop())
            raise RefusalError("bad_file", f"{self.path}: save it as plain CSV, in seconds")

    def remove(self, line: int, start_s: float) -> None:
        rows = self.read().corrections
        if not any(row.line == line and abs(row.start_s - start_s) < 1e-6 for row in rows):
            raise RefusalError("edited", f"{self.path}: line {line} has changed")
        self._edit(without_line(self._content, line))

    def undo(self) -> None:
        """Past the edits of this sitting, it takes back the file's last row."""
        rows, content = self.read().corrections, self._content
        if self.can_undo:
            self._write(
                self._earlier[-1] if self._earlier else without_line(content, rows[-1].line)
            )
            self._earlier, self._undone = self._earlier[:-1], [*self._undone, content]

    def redo(self) -> None:
        self.read()
        if self._undone:
            content = self._content
            self._write(self._undone[-1])
            self._earlier, self._undone = [*self._earlier, content], self._undone[:-1]

    def set_aside(self) -> None:
        """Keeps the file under a name that no run reads."""
        names = (self.path.with_name(f"{self.path.name}.earlier-{number}") for number in count(1))
        if self.path.exists():
            self.path.rename(next(name for name in names if not name.exists()))

    def _edit(self, content: bytes) -> None:
        earlier = self._content
        self._write(content)
        self._earlier, self._undone = [*self._earlier, earlier], []

    def _write(self, content: bytes) -> None:
        save(self.path, content)
        self._take(content_of(self.path))

    def _take(self, content: bytes) -> None:
        self._content = content
        self._review = read_review(self.path, self._duration_s, self._verdicts)
