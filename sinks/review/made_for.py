"""Remembers, in `review/.made-for.json`, which recording each review was made for.

A review that it does not know yet is taken to be for the recording as it is now.
"""

import json
import zlib
from collections.abc import Iterable
from pathlib import Path

import msgspec

from cabsig.configs.errors import InputError
from cabsig.sinks.review import REVIEW_FOLDER
from cabsig.sinks.review.corrections import save

FILE = ".made-for.json"
_FORMAT_VERSION = 1


class Identity(msgspec.Struct, frozen=True):
    """A recording's content, whatever its name, place and date."""

    duration_s: float
    rate_hz: float
    # Of its samples, if they have been read.
    digest: str | None = None

    def may_be(self, other: "Identity") -> bool:
        is_alike = (self.duration_s, self.rate_hz) == (other.duration_s, other.rate_hz)
        return is_alike and (self.digest == other.digest or not (self.digest and other.digest))


class _Entry(msgspec.Struct):
    recording: Identity
    # A checksum of each row. A review that has none of them any more is a new one.
    rows: list[int]


class _Content(msgspec.Struct):
    format_version: int
    reviews: dict[str, _Entry]


class MadeFor:
    """A review is named by a key, and its rows by their text."""

    def __init__(self, folder: Path) -> None:
        self._path = folder / REVIEW_FOLDER / FILE
        try:
            self._stored = self._path.read_bytes()
            content = msgspec.convert(json.loads(self._stored), _Content)
        except (FileNotFoundError, NotADirectoryError):
            self._stored, content = b"", _Content(_FORMAT_VERSION, {})
        except ValueError:
            content = None
        if not content or content.format_version > _FORMAT_VERSION:
            raise InputError(
                f"{self._path}: is damaged, or from a newer cabsig; delete it if the reviews"
                " are for the recordings as they are now"
            )
        self._entries = content.reviews

    def known(self, key: str, rows: Iterable[object]) -> Identity | None:
        entry = self._entries.get(key)
        return entry.recording if entry and set(entry.rows) & set(_checksums(rows)) else None

    def fits(self, key: str, rows: Iterable[object], recording: Identity) -> bool:
        return recording.may_be(self.known(key, rows) or recording)

    def note(self, key: str, rows: Iterable[object], recording: Identity) -> None:
        self._entries[key] = _Entry(recording, _checksums(rows))

    def forget(self, key: str) -> None:
        self._entries.pop(key, None)

    def save(self) -> None:
        content = msgspec.to_builtins(_Content(_FORMAT_VERSION, self._entries))
        encoded = json.dumps(content, sort_keys=True).encode() if self._entries else b""
        if encoded != self._stored:
            save(self._path, encoded)
            self._stored = encoded


def _checksums(rows: Iterable[object]) -> list[int]:
    return sorted({zlib.crc32(str(row).encode()) for row in rows})
