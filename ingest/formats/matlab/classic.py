"""MAT-files of versions 4 to 7, streamed. `scipy.io.loadmat` would hold a whole variable.

From version 5 a file is a row of elements, each a type, a size and its content. An array is an
element that holds others: flags, dimensions, a name, and the values column by column, or more
arrays. Version 7 packs each variable with zlib.
"""

import math
import struct
import zlib
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from itertools import count
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np
from numpy.typing import NDArray

from cabsig.configs.errors import InputError
from cabsig.ingest.formats import limits
from cabsig.ingest.formats.matlab import variables
from cabsig.ingest.formats.matlab.variables import DAMAGED, Variable, member_name, squeezed

_ARRAY, _PACKED = 14, 15
_STORED = {
    1: "i1",
    2: "u1",
    3: "i2",
    4: "u2",
    5: "i4",
    6: "u4",
    7: "f4",
    9: "f8",
    12: "i8",
    13: "u8",
}
_CELL, _STRUCT, _CHAR = 1, 2, 4
_CLASSES = dict(enumerate(("f8", "f4", "i1", "u1", "i2", "u2", "i4", "u4", "i8", "u8"), 6))
_COMPLEX, _LOGICAL = 0x800, 0x200
_VERSION_4_TYPES = ("f8", "f4", "i4", "i2", "u2", "u1")
_PACKED_PIECE_BYTES, _PIECE_BYTES = 1 << 15, 1 << 20


@dataclass
class _Cursor:
    """A place in one variable. It holds no file, so a copy can be kept to read from later."""

    start: int
    end: int
    unpacker: Any = None
    # In the file, and in what it unpacks to.
    used: int = 0
    at: int = 0

    def copy(self) -> "_Cursor":
        return replace(self, unpacker=self.unpacker and self.unpacker.copy())

    def read(self, file: BinaryIO, size: int) -> bytes:
        content = bytearray()
        while len(content) < size:
            content += self._some(file, size - len(content)) or _damaged()
        return bytes(content)

    def skip_to(self, file: BinaryIO, at: int) -> None:
        if at < self.at or (not self.unpacker and self.start + at > self.end):
            _damaged()
        while self.unpacker and self.at < at:
            self.read(file, min(_PIECE_BYTES, at - self.at))
        self.at = at

    def check_sum(self, file: BinaryIO) -> None:
        """Unpacks the rest, at whose end zlib compares the checksum."""
        while self.unpacker and self._some(file, _PIECE_BYTES):
            pass
        if self.unpacker and not self.unpacker.eof:
            _damaged()

    def _some(self, file: BinaryIO, size: int) -> bytes:
        if not self.unpacker:
            file.seek(self.start + self.at)
            content = file.read(max(0, min(size, self.end - self.start - self.at)))
        else:
            content = b""
            while not content and not self.unpacker.eof:
                file.seek(self.start + self.used)
                packed = file.read(min(_PACKED_PIECE_BYTES, self.end - self.start - self.used))
                content = self.unpacker.decompress(packed, size)
                self.used += len(packed) - len(self.unpacker.unconsumed_tail)
                if not packed:
                    break
            limits.check_unpacked(self.at + len(content), self.used)
        self.at += len(content)
        return content


@dataclass(frozen=True)
class _Values:
    path: Path
    start: _Cursor
    stored: np.dtype[Any]
    shape: tuple[int, ...]
    # Where each column begins. Finding that takes a pass over a packed variable.
    starts: list[_Cursor] = field(default_factory=list)

    def pieces(self, max_frames: int, first_frame: int) -> Iterator[NDArray[Any]]:
        frames = max(self.shape, default=1)
        columns = math.prod(self.shape) // frames
        # A wide matrix has its frames one after another, and a tall one its columns.
        runs, width = (1, columns) if self.shape[:1] < self.shape[1:] else (columns, 1)
        frame_bytes = width * self.stored.itemsize
        try:
            with self.path.open("rb") as file:
                cursors = [
                    cursor.copy() for cursor in self._starts(file, runs, frames * frame_bytes)
                ]
                for cursor in cursors:
                    cursor.skip_to(file, cursor.at + min(frames, first_frame) * frame_bytes)
                for start in range(first_frame, frames, max_frames):
                    size = min(max_frames, frames - start) * frame_bytes
                    parts = (np.frombuffer(each.read(file, size), self.stored) for each in cursors)
                    yield np.hstack([part.reshape(-1, width) for part in parts])
        except zlib.error:
            _damaged()

    def _starts(self, file: BinaryIO, runs: int, run_bytes: int) -> list[_Cursor]:
        if not self.starts:
            cursor, starts = self.start.copy(), []
            for _ in range(runs):
                starts.append(cursor.copy())
                cursor.skip_to(file, cursor.at + run_bytes)
            cursor.check_sum(file)
            self.starts[:] = starts
        return self.starts


class _Walk:
    def __init__(self, path: Path, file: BinaryIO, order: str) -> None:
        self._path, self._file, self._order, self._count = path, file, order, count(1)

    def variables(self) -> Iterator[Variable]:
        at, end = 128, self._path.stat().st_size
        while at + 8 <= end:
            self._file.seek(at)
            kind, size = struct.unpack(f"{self._order}II", self._file.read(8))
            if at + 8 + size > end or kind not in (_ARRAY, _PACKED):
                _damaged()
            is_packed = kind == _PACKED
            cursor = _Cursor(at + 8 * is_packed, at + 8 + size, is_packed and zlib.decompressobj())
            yield from self._array(cursor, "", 0)
            at += 8 + size

    def _array(self, cursor: _Cursor, name: str, depth: int) -> Iterator[Variable]:
        variables.check_count(next(self._count))
        kind, size = struct.unpack(f"{self._order}II", cursor.read(self._file, 8))
        end = cursor.at + size
        if kind != _ARRAY:
            _damaged()
        flags = int(self._small(cursor, "u4")[0]) if size else 0
        if flags & 0xFF in (_CELL, _STRUCT, _CHAR, *_CLASSES) and depth < variables.DEEPEST:
            shape = tuple(self._small(cursor, "u4").tolist())
            own = self._small(cursor, "u1").tobytes().decode(errors="replace")
            if name or own:  # What has no name holds the insides of objects.
                yield from self._content(cursor, name or own, flags, shape, depth)
        if depth:
            cursor.skip_to(self._file, end)

    def _content(
        self, cursor: _Cursor, name: str, flags: int, shape: tuple[int, ...], depth: int
    ) -> Iterator[Variable]:
        kind, elements = flags & 0xFF, math.prod(shape)
        if kind in (_CELL, _STRUCT):
            fields = [""]
            if kind == _STRUCT:
                width, names = max(1, int(self._small(cursor, "u4")[0])), self._small(cursor, "u1")
                rows = names.reshape(-1, width)
                fields = [
                    row.tobytes().partition(b"\0")[0].decode(errors="replace") for row in rows
                ]
            for index in range(elements if fields else 0):
                for each in fields:
                    yield from self._array(
                        cursor, member_name(name, index, elements, each), depth + 1
                    )
        elif kind == _CHAR and 0 < elements <= variables.LONGEST_TEXT:
            stored, content = self._element(cursor)
            wide = "utf-16-le" if self._order == "<" else "utf-16-be"
            yield Variable(
                name, text=content.decode(wide if stored in (4, 17) else "utf-8", "replace")
            )
        elif kind in _CLASSES and elements and not flags & _COMPLEX:
            stored, size = self._tag(cursor)
            dtype = np.dtype(self._order + _STORED[stored])
            if size != elements * dtype.itemsize:
                _damaged()
            values = _Values(self._path, cursor.copy(), dtype, squeezed(shape))
            own = np.dtype("f4" if flags & _LOGICAL else _CLASSES[kind])
            yield Variable(name, values.shape, own, values.pieces)

    def _tag(self, cursor: _Cursor) -> tuple[int, int]:
        """An element's type and size. Up to four bytes of content may share eight with them."""
        (word,) = struct.unpack(f"{self._order}I", cursor.read(self._file, 4))
        size = word >> 16 or struct.unpack(f"{self._order}I", cursor.read(self._file, 4))[0]
        return word & 0xFFFF, size

    def _element(self, cursor: _Cursor) -> tuple[int, bytes]:
        stored, size = self._tag(cursor)
        limits.check_header(size)
        return stored, cursor.read(self._file, size + -(cursor.at + size) % 8)[:size]

    def _small(self, cursor: _Cursor, dtype: str) -> NDArray[Any]:
        return np.frombuffer(self._element(cursor)[1], self._order + dtype)


def read_variables(path: Path) -> list[Variable]:
    with path.open("rb") as file:
        head = file.read(128)
        try:
            if b"\0" in head[:4]:
                return list(_version_4(path, file))
            return list(_Walk(path, file, "<" if head[126:] == b"IM" else ">").variables())
        except (zlib.error, struct.error, ValueError, LookupError):
            raise InputError(DAMAGED) from None


def _version_4(path: Path, file: BinaryIO) -> Iterator[Variable]:
    """Each is five numbers, a name and the values. PicoScope still writes these."""
    at, end, counter = 0, path.stat().st_size, count(1)
    while at < end:
        variables.check_count(next(counter))
        file.seek(at)
        header = file.read(20)
        order = "<" if int.from_bytes(header[:4], "little") < 1000 else ">"
        code, rows, columns, is_complex, name_bytes = struct.unpack(f"{order}5I", header)
        dtype = np.dtype(order + _VERSION_4_TYPES[code % 1000 // 10])
        start = at + 20 + name_bytes
        at = start + rows * columns * dtype.itemsize * (1 + is_complex)
        if not 1 < name_bytes <= variables.LONGEST_TEXT or at > end:
            _damaged()
        name = file.read(name_bytes).rstrip(b"\0").decode(errors="replace")
        if not (code % 10 or is_complex) and at > start:
            values = _Values(path, _Cursor(start, at), dtype, squeezed((rows, columns)))
            yield Variable(name, values.shape, np.dtype(float), values.pieces)


def _damaged() -> bytes:
    raise InputError(DAMAGED)
