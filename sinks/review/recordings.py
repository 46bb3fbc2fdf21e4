"""Finds a run's recordings on disk, and tells whether each is still the one that was analysed."""

import json
import os
import zlib
from contextlib import suppress
from pathlib import Path
from typing import Any

import msgspec

from cabsig.configs.errors import InputError
from cabsig.configs.runtime.raw_layout import RawLayout
from cabsig.ingest.formats import open_recording
from cabsig.ingest.recording import Recording
from cabsig.sinks.review.corrections import save
from cabsig.sinks.review.made_for import Identity

_MOVED_FILE = ".cabsig/moved.json"
_BLOCK_VALUES = 1 << 19


class _Moved(msgspec.Struct):
    format_version: int = 1
    folders: list[str] = []
    # By recording.
    files: dict[str, str] = {}


class NotAtHandError(InputError):
    """`key` is `live`, `moved`, `changed` or `unreadable`."""

    def __init__(self, key: str, path: Path, detail: str = "") -> None:
        super().__init__(detail or f"{path}: is {key}")
        self.key, self.path = key, path


class Recordings:
    """`digests` has, for the recordings that have been read, `digest` and the files' `state`."""

    def __init__(
        self,
        folder: Path,
        inputs: list[dict[str, Any]],
        layout: RawLayout,
        digests: dict[str, dict[str, str]],
    ) -> None:
        self._moved_file, self._layout, self.digests = folder / _MOVED_FILE, layout, dict(digests)
        self._paths = {each["recording"]: Path(each["path"]) for each in inputs if "path" in each}
        self._moved = _Moved()
        with suppress(OSError, ValueError):
            self._moved = msgspec.convert(json.loads(self._moved_file.read_bytes()), _Moved)

    def identity(self, row: dict[str, Any]) -> Identity:
        """Of a row of `recordings`, as far as it is known without reading."""
        digest = self.digests.get(row["recording"], {}).get("digest")
        return Identity(row["duration_s"], row["rate_hz"], digest)

    def path(self, name: str) -> Path:
        """Where it was when it was analysed."""
        return self._paths.get(name, Path())

    def identify(self, row: dict[str, Any], is_just_analysed: bool) -> Identity:
        """Reads the samples, unless their digest is known or they are not at hand."""
        name = row["recording"]
        known = self.digests.get(name)
        if is_just_analysed and known and known["state"] != _state(self.path(name)):
            del self.digests[name]
        if name not in self.digests:
            with suppress(InputError):
                path, recording = self.open(row)
                self.digests[name] = {"state": _state(path), "digest": _digest(recording)}
        return self.identity(row)

    def open(self, row: dict[str, Any]) -> tuple[Path, Recording]:
        """From where it was, or else from a place that the person has named."""
        name, original = row["recording"], self.path(row["recording"])
        places = [original, *(Path(path) for path in [self._moved.files.get(name)] if path)]
        for folder in self._moved.folders:
            places += self._places_in(Path(folder), name)
        return self._first_of(places, row)

    def relocate(self, row: dict[str, Any], place: Path) -> None:
        """Takes its new folder, which then serves the others too, or the file under any name."""
        name, moved, place = row["recording"], self._moved, place.absolute()
        is_file = place.is_file()
        self._first_of([place] if is_file else self._places_in(place, name), row)
        if is_file:
            moved.files[name] = str(place)
        folder = str(place.parent if is_file else place)
        moved.folders = list(dict.fromkeys([folder, *moved.folders]))
        with suppress(OSError):
            save(self._moved_file, json.dumps(msgspec.to_builtins(moved)).encode())

    def _places_in(self, folder: Path, name: str) -> list[Path]:
        """Under its whole name, and under its file's alone if no other recording has that."""
        file = self.path(name).name
        is_unique = sum(path.name == file for path in self._paths.values()) == 1
        return [folder / name, *([folder / file] * is_unique)]

    def _first_of(self, places: list[Path], row: dict[str, Any]) -> tuple[Path, Recording]:
        first_error = None
        for path in filter(os.path.isfile, places):
            try:
                return path, self._checked(path, row)
            except NotAtHandError as error:
                first_error = first_error or error
        original = self.path(row["recording"])
        raise first_error or NotAtHandError("moved" if original.is_absolute() else "live", original)

    def _checked(self, path: Path, row: dict[str, Any]) -> Recording:
        known = self.digests.get(row["recording"])
        try:
            recording = open_recording(path, self._layout)
            frames = round(row["duration_s"] * row["rate_hz"])
            is_same = (
                abs(recording.rate_hz / row["rate_hz"] - 1) < 1e-9
                # The length is rounded to a microsecond.
                and abs((recording.frames or frames) - frames) <= 1 + 1e-6 * row["rate_hz"]
                and len(recording.channel_names) >= (row["channel"] or 1)
            )
            if is_same and known and known["state"] != _state(path):
                is_same = _digest(recording) == known["digest"]
        except InputError as error:
            raise NotAtHandError("unreadable", path, str(error)) from None
        if not is_same:
            raise NotAtHandError("changed", path)
        return recording


def _digest(recording: Recording) -> str:
    """Of the samples, as a new tag or comment in the file leaves every time as it was."""
    checksum = 0
    for block in recording.blocks(_BLOCK_VALUES // len(recording.channel_names)):
        checksum = zlib.crc32(block.ravel().data, checksum)
    return f"{checksum:08x}"


def _state(path: Path) -> str:
    """Changes whenever the file may have, or its namesakes, which hold some formats' samples."""
    states = []
    with suppress(OSError):
        for each in sorted(path.parent.iterdir()):
            if each.stem.casefold() == path.stem.casefold():
                status = each.stat()
                states.append((str(each), status.st_size, status.st_mtime_ns, status.st_ctime_ns))
    return f"{zlib.crc32(ascii(states).encode()):08x}"
