"""What has lately been wrong with the track, so that a wrong aspect can be charged to it."""

from bisect import bisect_left, bisect_right, insort
from collections.abc import Iterator

from cabsig.stages.events import FOREVER_US
from cabsig.stages.systems.alsn.events import KINDS

JOINT = "joint"
# The errors that a lasting fault brings about in a sound receiver. A fault of one pulse explains
# any but a false pulse.
_ERRORS_OF = {
    "timing": ("merged", "missing"),
    "low-level": ("missing", "split"),
    "high-level": ("merged",),
    "carrier-offset": ("missing", "split"),
    "foreign-code": (),
    "short-section": (),
    JOINT: (),
}
_ERRORS_OF_ONE_PULSE = ("merged", "split", "missing")


class TrackHistory:
    """Spans of time, each with a kind of fault or `JOINT`. Complete up to `until_us`."""

    def __init__(self) -> None:
        self._spans: list[tuple[int, int, str]] = []
        self._longest_us = 0
        self.until_us = 0

    def add(self, start_us: int, end_us: int, kind: str) -> None:
        insort(self._spans, (start_us, end_us, kind))
        self._longest_us = max(self._longest_us, end_us - start_us)

    def forget(self, before_us: int) -> None:
        del self._spans[: bisect_left(self._spans, (before_us - self._longest_us,))]

    def kinds_in(self, from_us: int, to_us: int) -> set[str]:
        return {kind for _, _, kind in self._touching(from_us, to_us)}

    def explains(self, error_kind: int | None, from_us: int, to_us: int) -> bool:
        """Whether a fault in this time accounts for such an error; None is a wrong decision."""
        for kind in self.kinds_in(from_us, to_us):
            explained = _ERRORS_OF.get(kind, _ERRORS_OF_ONE_PULSE)
            if explained and (error_kind is None or KINDS[error_kind] in explained):
                return True
        return False

    def covers(self, from_us: int, to_us: int, aftermath_us: int) -> bool:
        """Whether every moment of this time lies in a span, or shortly after one."""
        for start_us, end_us, _ in self._touching(from_us - aftermath_us, to_us):
            if start_us <= from_us:
                from_us = max(from_us, end_us + aftermath_us)
        return from_us >= to_us

    def _touching(self, from_us: int, to_us: int) -> Iterator[tuple[int, int, str]]:
        first = bisect_left(self._spans, (from_us - self._longest_us,))
        end = bisect_right(self._spans, (to_us, FOREVER_US))
        return (span for span in self._spans[first:end] if span[1] >= from_us)
