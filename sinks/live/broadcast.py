"""Hands a live run's events to all who wait for them: standard output, and the subscribers."""

import os
import sys
import time
from collections import defaultdict
from contextlib import ExitStack, closing, suppress
from typing import TYPE_CHECKING

from cabsig.sinks.live.events import Event, LiveStatus
from cabsig.sinks.live.lines import json_line, plain_line
from cabsig.sinks.messages import say

if TYPE_CHECKING:
    from cabsig.sinks.live.view import View

_STATUS_PERIOD_S, _DRAW_PERIOD_S = 1.0, 0.09
# Of one kind of warning, standard error gets this many at once, and then one in each period.
_WARNINGS_AT_ONCE, _WARNING_PERIOD_S = 10, 5.0


class Broadcast(ExitStack):
    """Standard output gets JSON if asked, or else the view on a terminal, or else plain lines."""

    def __init__(self, as_json: bool, address: str | None) -> None:
        super().__init__()
        self.status = LiveStatus()
        self.as_json, self.wants_pulses = as_json, as_json or address is not None
        # Whoever read standard output has closed it.
        self.is_cut_off = False
        self._view: View | None = None
        self._status_due_s = self._draw_due_s = 0.0
        self._warned_until_s = defaultdict[str, float](float)
        self._publisher = None
        if address is not None:
            from cabsig.sinks.live.publisher import Publisher

            self._publisher = self.enter_context(closing(Publisher(address)))

    def start(self, event: Event, kinds: tuple[str, ...]) -> None:
        """`kinds` are what the view counts."""
        publishing = f", publishing on {self._publisher.address}" if self._publisher else ""
        self.say(f"watching {event['recording']}{publishing}; Ctrl-C ends it")
        if sys.stdout.isatty() and not self.as_json and os.environ.get("TERM") != "dumb":
            from cabsig.sinks.live.view import View

            self._view = View(event["recording"], kinds)
            self.callback(self.end_view)
        self.send([event])

    def say(self, message: str) -> None:
        with suppress(OSError):  # The terminal may have been closed.
            say(message)

    def warn(self, kind: str, time_s: float, text: str) -> None:
        now_s = time.monotonic()
        until_s = max(self._warned_until_s[kind], now_s) + _WARNING_PERIOD_S
        if until_s <= now_s + _WARNINGS_AT_ONCE * _WARNING_PERIOD_S:
            self._warned_until_s[kind] = until_s
            self.say(f"warning at {time_s:.3f} s: {text}" if time_s else f"warning: {text}")
        self.send([{"event": "warning", "time_s": round(time_s, 6), "kind": kind, "text": text}])

    def send(self, events: list[Event]) -> None:
        for event in events:
            self.status.count(event)
        if self._publisher:
            self._publisher.send(events)
        if events and not self._view:
            try:
                sys.stdout.write("".join(map(json_line if self.as_json else plain_line, events)))
                sys.stdout.flush()
            except OSError:
                self.cut_off()

    def refresh(self, at_once: bool = False) -> None:
        """Tells of the status, unless that was done a moment ago."""
        now_s = time.monotonic()
        if at_once or now_s >= self._status_due_s:
            self._status_due_s = now_s + _STATUS_PERIOD_S
            self.send([self.status.event()])
        if self._view and now_s >= self._draw_due_s:
            self._draw_due_s = now_s + _DRAW_PERIOD_S
            try:
                self._view.draw(self.status)
            except OSError:
                self.cut_off()

    def end_view(self) -> None:
        if self._view:
            with suppress(OSError):
                self._view.close()

    def cut_off(self) -> None:
        """From now on, standard output leads nowhere."""
        self.is_cut_off = True
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
