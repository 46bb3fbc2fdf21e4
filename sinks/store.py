"""Keeps rows on disk as they come, in any order, until the tables are written sorted."""

import sqlite3
from collections.abc import Iterator
from pathlib import Path

import msgspec

from cabsig.configs.errors import InputError
from cabsig.sinks.outcome import OK, Outcome

_SCHEMA = """
DROP TABLE IF EXISTS outcomes;
DROP TABLE IF EXISTS batches;
CREATE TABLE outcomes (recording TEXT PRIMARY KEY, outcome BLOB);
CREATE TABLE batches (name TEXT, recording TEXT, receiver TEXT, rows BLOB);
CREATE INDEX batches_in_order ON batches (name, recording, receiver);
"""


class Store:
    """A SQLite file. Its lock also keeps a second run out of the folder."""

    def __init__(self, path: Path) -> None:
        self._db = sqlite3.connect(path, timeout=0)
        try:
            self._db.execute("PRAGMA locking_mode = EXCLUSIVE")
            self._db.executescript(f"BEGIN EXCLUSIVE; {_SCHEMA} COMMIT;")
        except sqlite3.OperationalError as error:
            if error.sqlite_errorcode == sqlite3.SQLITE_BUSY:
                raise InputError(f"{path.parent.parent}: another run is writing here") from None
            raise

    def add(self, table: str, recording: str, receiver: str, rows: bytes) -> None:
        self._db.execute(
            "INSERT INTO batches VALUES (?, ?, ?, ?)", (table, recording, receiver, rows)
        )

    def finish(self, outcome: Outcome) -> None:
        """Ends a recording. A failed one keeps no rows."""
        if outcome.status != OK:
            self._db.execute("DELETE FROM batches WHERE recording = ?", (outcome.recording,))
        self._db.execute(
            "INSERT INTO outcomes VALUES (?, ?)", (outcome.recording, msgspec.json.encode(outcome))
        )

    def outcomes(self) -> list[Outcome]:
        found = self._db.execute("SELECT outcome FROM outcomes ORDER BY recording")
        return [msgspec.json.decode(outcome, type=Outcome) for (outcome,) in found]

    def batches(self, table: str) -> Iterator[tuple[str, str, bytes]]:
        """Recording, receiver and rows: by recording, then receiver, then time."""
        yield from self._db.execute(
            "SELECT recording, receiver, rows FROM batches WHERE name = ?"
            " ORDER BY recording, receiver, rowid",
            (table,),
        )

    def close(self) -> None:
        self._db.close()
