"""Turns the rows of a live run into events, which have the columns of their tables."""

from collections import defaultdict
from collections.abc import Iterable
from typing import Any

from cabsig.configs.runtime.settings import Settings
from cabsig.sinks.live.events import Event
from cabsig.sinks.tables.from_rows import event_frames
from cabsig.stages.rows import PackedRows
from cabsig.stages.systems.catalogue import tables_of


class Announcer:
    """The rows of a large table are announced only if somebody wants them."""

    def __init__(self, settings: Settings, with_large: bool) -> None:
        self._tables = {
            name: table
            for name, table in tables_of(settings).items()
            if table.topic and (with_large or not table.is_large)
        }
        self._announced_code_s = -1.0

    def rows(self, found: Iterable[PackedRows]) -> list[Event]:
        events = []
        for table, row in self._as_dicts(found):
            if table == "sections":
                events += self._code(row)
            events.append({"event": self._tables[table].topic, **row})
        return events

    def open_section(
        self, last_rows: Iterable[PackedRows], read_s: float
    ) -> tuple[list[Event], Event]:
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

    def _as_dicts(self, found: Iterable[PackedRows]) -> Iterable[tuple[str, dict[str, Any]]]:
        batches = defaultdict(list)
        for table, receiver, rows in found:
            if table in self._tables:
                batches[table].append(("", receiver, rows))
        for table, its_batches in batches.items():
            for frame in event_frames(self._tables[table], its_batches):
                yield from ((table, row) for row in frame.drop("recording").to_dicts())
