"""Keeps rows on disk as they come, in any order, for the sorted tables and for a later run.

A recording's entry counts only once it has an outcome, which is committed with its last rows. So
a kill at any moment leaves each recording either finished or, at the next start, forgotten.
"""

import sqlite3
import zlib
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping
from contextlib import suppress
from pathlib import Path

import msgspec

from cabsig.configs.errors import InputError
from cabsig.sinks.folder.lock import busy
from cabsig.sinks.folder.outcome import OK, Outcome

FORMAT_VERSION = 1
_SCHEMA = f"""
CREATE TABLE entries (
    id INTEGER PRIMARY KEY, recording TEXT, stamp TEXT, outcome BLOB, checksum INTEGER
);
CREATE TABLE batches (entry INTEGER, name TEXT, receiver TEXT, rows BLOB);
CREATE INDEX batches_in_order ON batches (entry, name, receiver);
PRAGMA user_version = {FORMAT_VERSION};
"""
# Under an exclusive lock the log needs no shared memory, so it works on a network drive too.
_OPTIONS = """
PRAGMA locking_mode = EXCLUSIVE; PRAGMA auto_vacuum = FULL; PRAGMA journal_mode = WAL;
PRAGMA synchronous = NORMAL; PRAGMA secure_delete = OFF; PRAGMA journal_size_limit = 4000000;
"""
# Trouble with the disk, which a new store would have too.
_NOT_DAMAGE = ("SQLITE_FULL", "SQLITE_IOERR", "SQLITE_CANTOPEN", "SQLITE_READONLY", "SQLITE_PERM")
# The sink of a run that was just killed may hold the file for a moment.
_PATIENCE_S = 1


class Store:
    """A SQLite file. It shows only what this run has finished, or has taken over by `resume`.

    A damaged one is begun anew, unless it `is_only_copy`.
    """

    def __init__(self, path: Path, is_only_copy: bool = False) -> None:
        # Why what was in the file had to be thrown away, if it had.
        self.rebuilt = ""
        self._fingerprints: Mapping[str, str] = {}
        self._unfinished: dict[str, int] = {}
        self._finished: dict[str, tuple[int, Outcome]] = {}
        self._checksums = Counter[int]()
        self._earlier: dict[tuple[str, str], tuple[int, Outcome]] = {}
        try:
            self._open(path)
        except (sqlite3.DatabaseError, ValueError, TypeError) as error:
            cause = getattr(error, "sqlite_errorname", "")
            if cause.startswith("SQLITE_BUSY"):
                raise busy(path.parent.parent) from None
            if cause.startswith(_NOT_DAMAGE):
                raise
            self.rebuilt = self.rebuilt or "damaged"
            if is_only_copy:
                raise InputError(f"{path}: is {self.rebuilt}") from None
            for ending in ("-wal", "-shm", "-journal", ""):
                Path(f"{path}{ending}").unlink(missing_ok=True)
            self._earlier.clear()
            self._open(path)

    def resume(self, fingerprints: Mapping[str, str]) -> list[str]:
        """Takes over the recordings that were finished with these fingerprints, and names them."""
        self._fingerprints = fingerprints
        self._finished = {
            name: found
            for (name, fingerprint), found in self._earlier.items()
            if fingerprints.get(name) == fingerprint
        }
        return list(self._finished)

    def earlier_fingerprints(self) -> set[str]:
        """Of all that earlier runs have finished."""
        return {fingerprint for _, fingerprint in self._earlier}

    def add(self, table: str, recording: str, receiver: str, rows: bytes) -> None:
        entry = self._entry(recording)
        self._db.execute("INSERT INTO batches VALUES (?, ?, ?, ?)", (entry, table, receiver, rows))
        self._checksums[entry] += _checksum(table, receiver, rows)

    def discard(self, recording: str) -> None:
        """Forgets the rows of a recording that was not finished."""
        if entry := self._unfinished.pop(recording, None):
            self._delete([entry])
            del self._checksums[entry]

    def finish(self, outcome: Outcome) -> None:
        """Ends a recording. Nothing of a failed one is kept, so a later run tries it again."""
        name = outcome.recording
        if outcome.status != OK:
            self.discard(name)
            self._finished[name] = 0, outcome
            return
        self._commit(outcome)
        self._checksums.pop(self._entry(name), None)
        self._finished[name] = self._unfinished.pop(name), outcome

    def checkpoint(self, outcome: Outcome, last_rows: Iterable[tuple[str, str, bytes]]) -> None:
        """Saves a recording as if it ended with these rows, which are then taken back.

        Each has its table and its receiver. A kill leaves the recording finished at this point.
        """
        entry = self._entry(outcome.recording)
        checksum = self._checksums[entry]
        (kept,) = self._db.execute("SELECT coalesce(max(rowid), 0) FROM batches").fetchone()
        for table, receiver, rows in last_rows:
            self.add(table, outcome.recording, receiver, rows)
        self._commit(outcome)
        self._db.execute("DELETE FROM batches WHERE rowid > ?", (kept,))
        self._checksums[entry] = checksum

    def outcomes(self) -> list[Outcome]:
        return [self._finished[name][1] for name in sorted(self._finished)]

    def batches(self, table: str) -> Iterator[tuple[str, str, bytes]]:
        """Recording, receiver and rows: by recording, then receiver, then time."""
        for name in sorted(self._finished):
            for receiver, rows in self._db.execute(
                "SELECT receiver, rows FROM batches WHERE entry = ? AND name = ?"
                " ORDER BY receiver, rowid",
                (self._finished[name][0], table),
            ):
                yield name, receiver, rows

    def drop_outdated(self) -> None:
        """Forgets all that is not this run's. Only for when this run's tables are in place."""
        current = {entry for entry, _ in self._finished.values()}
        with suppress(sqlite3.OperationalError):  # With no room to do it, a later run will.
            entries = self._db.execute("SELECT id FROM entries").fetchall()
            self._delete([entry for (entry,) in entries if entry not in current])
            self._db.commit()

    def close(self) -> None:
        self._db.close()

    def _open(self, path: Path) -> None:
        self._db = sqlite3.connect(path, timeout=_PATIENCE_S)
        try:
            self._db.executescript(f"{_OPTIONS} BEGIN EXCLUSIVE; COMMIT;")
            (version,) = self._db.execute("PRAGMA user_version").fetchone()
            if not version:
                self._db.executescript(f"BEGIN; {_SCHEMA} COMMIT;")
            elif version != FORMAT_VERSION:
                self.rebuilt = "written by another version of cabsig"
                raise ValueError(version)
            self._load()
        except BaseException:
            self._db.close()
            raise

    def _load(self) -> None:
        """SQLite checks its own structure but not the bytes of a row, so the checksums do that."""
        if self._db.execute("PRAGMA integrity_check(1)").fetchone() != ("ok",):
            raise ValueError("its structure is broken")
        sums = Counter[int]()
        for entry, *batch in self._db.execute("SELECT * FROM batches"):
            sums[entry] += _checksum(*batch)
        useless = []
        for entry, name, fingerprint, outcome, checksum in self._db.execute(
            "SELECT * FROM entries"
        ):
            total = sums.pop(entry, 0)
            if outcome is None:
                useless.append(entry)
            elif total + _checksum(name, fingerprint, outcome) == checksum:
                with suppress(msgspec.ValidationError):  # Other code wrote it, so it is outdated.
                    self._earlier[name, fingerprint] = (
                        entry,
                        msgspec.json.decode(outcome, type=Outcome),
                    )
            else:
                raise ValueError("its rows have changed")
        self._delete([*useless, *sums])
        self._db.commit()

    def _commit(self, outcome: Outcome) -> None:
        name, encoded = outcome.recording, msgspec.json.encode(outcome)
        entry, fingerprint = self._entry(name), self._fingerprints.get(name, "")
        self._db.execute(
            "UPDATE entries SET stamp = ?, outcome = ?, checksum = ? WHERE id = ?",
            (
                fingerprint,
                encoded,
                self._checksums[entry] + _checksum(name, fingerprint, encoded),
                entry,
            ),
        )
        self._db.commit()

    def _entry(self, recording: str) -> int:
        if recording not in self._unfinished:
            added = self._db.execute("INSERT INTO entries (recording) VALUES (?)", (recording,))
            self._unfinished[recording] = added.lastrowid or 0
        return self._unfinished[recording]

    def _delete(self, entries: list[int]) -> None:
        for statement in (
            "DELETE FROM batches WHERE entry = ?",
            "DELETE FROM entries WHERE id = ?",
        ):
            self._db.executemany(statement, zip(entries))


def _checksum(label: str, other_label: str, content: bytes) -> int:
    return zlib.crc32(content, zlib.crc32(f"{label}/{other_label}".encode()))
