"""Reads the line file: a row for each track circuit."""

from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path
from typing import NamedTuple

import numpy as np

from cabsig.configs.errors import InputError
from cabsig.ingest.positions.fixes import Values, degrees_in
from cabsig.ingest.positions.kilometres import kilometres_in
from cabsig.ingest.small_table import Row, naming, read_rows

_ENDS = ("start_lat", "start_lon", "end_lat", "end_lon")
_ALIASES = dict.fromkeys(("рельсовая_цепь", "цепь", "рц"), "circuit")
_ALIASES |= {"start": "start_km", "начало": "start_km", "end": "end_km", "конец": "end_km"}
# Circuits that overlap by less, or lie closer, meet at one joint: kilometres are rounded.
SAME_JOINT_KM = 0.0015


@dataclass(frozen=True)
class Line:
    """The circuits by rising kilometre. Two may have one name, as on different runs of a line."""

    names: list[str]
    start_km: Values
    end_km: Values
    # A row for each circuit: the latitude and longitude of its start and of its end, or NaN.
    ends: Values


class _Circuit(NamedTuple):
    start_km: float
    end_km: float
    line: int
    name: str
    ends: tuple[float, ...]

    def __str__(self) -> str:
        return f"{self.name[:40]} (km {self.start_km:.3f} to {self.end_km:.3f})"


def read_line(path: Path) -> Line:
    """The rows may be in any order, and a circuit may be written from either end."""
    with naming(path):
        rows = read_rows(path, ["circuit", "start_km", "end_km"], _ENDS, _ALIASES)
        circuits = sorted(map(_circuit, rows))
        if not circuits:
            raise InputError("has no circuits")
        for before, after in pairwise(circuits):
            if after.start_km < before.end_km - SAME_JOINT_KM:
                first, second = sorted((before, after), key=lambda circuit: circuit.line)
                raise InputError(
                    f"line {second.line}: circuit {second} overlaps {first} of line {first.line}"
                )
    start_km, end_km = np.array([circuit[:2] for circuit in circuits]).T.copy()
    meets = start_km[1:] - end_km[:-1] < SAME_JOINT_KM
    end_km[:-1][meets] = start_km[1:][meets]
    ends = np.array([circuit.ends for circuit in circuits])
    return Line([circuit.name for circuit in circuits], start_km, end_km, ends)


def _circuit(row: Row) -> _Circuit:
    name = row.text("circuit")
    if not name:
        raise row.error("the circuit has no name")
    start_km, end_km = kilometres_in(row, "start_km"), kilometres_in(row, "end_km")
    if abs(end_km - start_km) < 2 * SAME_JOINT_KM:
        raise row.error(f"circuit {name[:40]} starts and ends at km {start_km:.3f}")
    start = end = (np.nan, np.nan)
    if any(map(row.text, _ENDS)):
        start, end = degrees_in(row, *_ENDS[:2]), degrees_in(row, *_ENDS[2:])
    if start_km > end_km:
        start_km, end_km, start, end = end_km, start_km, end, start
    return _Circuit(start_km, end_km, row.line, name, (*start, *end))
