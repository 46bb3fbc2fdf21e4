"""Turns the rows of a live run into events, which have the columns of their tables."""

from collections import defaultdict
from collections.abc import Iterable
from typing import Any

from cabsig.configs.runtime.settings import Settings
from cabsig.configs.systems import ALSN
from cabsig.sinks.live.events import TOPIC_OF_TABLE, Event
from cabsig.sinks.live.saved_rows import Found
from cabsig.sinks.tables.from_rows import event_frames


class Announcer:
    def __init__(self, settings: Settings) -> None:
        self._settings = settings
        self._announced_code_s = -1.0

    def rows(self, found: Iterable[Found]) -> list[Event]:
        events = []
        for table, row in self._as_dicts(found):
            if table == "sections":
                events += self._code(row)
            events.append({"event": TOPIC_OF_TABLE[table], **row})
        return events

    def changes(self, changes: list[tuple[str, float, str]]) -> list[Event]:
        topic, key = ("aspect",) * 2 if self._settings.system == ALSN else ("confirmed", "message")
        return [
            {"event": topic, "receiver": receiver, "time_s": time_s, key: shown or None}
            for receiver, time_s, shown in changes
        ]

    def open_section(self, last_rows: Iterable[Found], read_s: float) -> tuple[list[Event], Event]:
        """From a checkpoint's rows: `code` if it is new, and the section as measured so far."""
        sections = (found for found in last_rows if found[0] == "sections")
        begun = [row for _, row in self._as_dicts(sections) if row["start_s"] < read_s]
        return [event for row in begun for event in self._code(row)], begun[-1] if begun else {}

    def _code(self, section: dict[str, Any]) -> list[Event]:
        if section["start_s"] <= self._announced_code_s:
            return []
        self._announced_code_s = section["start_s"]
        measured = {k: v for k, v in section.items() if k not in ("start_s", "end_s", "flags")}
        return [{"event": "code", "time_s": section["start_s"], **measured}]

    def _as_dicts(self, found: Iterable[Found]) -> Iterable[tuple[str, dict[str, Any]]]:
        batches = defaultdict(list)
        for table, receiver, rows in found:
            batches[table].append(("", receiver, rows))
        for table, its_batches in batches.items():
            for frame in event_frames(table, its_batches, self._settings):
                yield from ((table, row) for row in frame.drop("recording").to_dicts())
