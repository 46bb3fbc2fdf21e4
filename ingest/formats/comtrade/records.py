"""The `.dat` part of a record: a row for each sample, with its number, its stamp and its values."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from cabsig.configs.errors import InputError
from cabsig.ingest.formats.comtrade.config import CODINGS, Config
from cabsig.ingest.formats.parts import Part, PartFile
from cabsig.ingest.formats.text.table import Table

NUMBER, STAMP, FIRST_VALUE = 0, 1, 2
_PIECE_BYTES = 1 << 20
_NO_STAMP, _NO_TEXT_VALUE = 0xFFFFFFFF, 99_999
_MOST_PADDING_BYTES = 1 << 12


@dataclass(frozen=True)
class Records:
    data: Part
    config: Config

    @property
    def dtype(self) -> np.dtype[Any]:
        config = self.config
        status = ("status", "<u2", (-(-config.status_channels // 16),))
        values = ("values", CODINGS[config.coding], (len(config.names),))
        return np.dtype([("number", "<u4"), ("stamp", "<u4"), values, status])

    @property
    def is_text(self) -> bool:
        return self.config.coding == "ASCII"

    def count(self) -> tuple[int, bool]:
        """Of binary rows, and whether a last one is cut short. Padding is no row."""
        size_bytes, row_bytes = self.data.size_bytes, self.dtype.itemsize
        tail = self.data.read(max(0, size_bytes - _MOST_PADDING_BYTES), _MOST_PADDING_BYTES)
        filled_bytes = size_bytes - len(tail) + len(tail.rstrip(b"\x1a"))
        rows = min(-(-filled_bytes // row_bytes), size_bytes // row_bytes)
        return rows, filled_bytes > rows * row_bytes

    def rows(self, first: int = 0) -> Iterator[NDArray[np.float64]]:
        """NaN stands for what is missing. Only binary rows can begin later than the first."""
        return self._text_rows() if self.is_text else self._binary_rows(first)

    def _binary_rows(self, first: int) -> Iterator[NDArray[np.float64]]:
        dtype, (count, _) = self.dtype, self.count()
        most = _PIECE_BYTES // dtype.itemsize
        for start in range(first, count, most):
            size_bytes = min(most, count - start) * dtype.itemsize
            content = self.data.read(start * dtype.itemsize, size_bytes)
            if len(content) < size_bytes:
                raise InputError("became shorter while it was being read")
            stored = np.frombuffer(content, dtype)
            values = stored["values"]
            with np.errstate(invalid="ignore"):
                rows = np.column_stack([stored["number"], stored["stamp"], values.astype(float)])
            rows[stored["stamp"] == _NO_STAMP, STAMP] = np.nan
            if values.dtype.kind == "i":
                rows[:, FIRST_VALUE:][values == np.iinfo(values.dtype).min] = np.nan
            yield rows

    def _text_rows(self) -> Iterator[NDArray[np.float64]]:
        from cabsig.ingest.formats.text.rows import read_rows

        if re.search(rb"[\1-\10]", self.data.read(0, 256)):
            raise InputError("its .dat file is binary, though its .cfg file says ASCII")
        width = FIRST_VALUE + len(self.config.names)
        table = Table("utf-8", ",", "n" * width, [], [], {})
        for frame in read_rows(self._pieces, table, list(range(width))):
            rows = frame.to_numpy(writable=True)
            rows[:, FIRST_VALUE:][rows[:, FIRST_VALUE:] == _NO_TEXT_VALUE] = np.nan
            yield rows

    def _pieces(self, size_bytes: int) -> Iterator[bytes]:
        with PartFile(self.data) as file:
            yield from iter(partial(file.read, size_bytes), b"")
            file.check()
