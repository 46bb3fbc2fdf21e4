"""Reads `NAME.position.csv`: `time_s`, and then `km` or `lat` and `lon`."""

import io
import re
from contextlib import suppress
from pathlib import Path

import numpy as np

from cabsig.configs.errors import InputError
from cabsig.ingest.positions.fixes import Fixes, Values, degrees_in, fixes_in_order
from cabsig.ingest.positions.kilometres import kilometres_in
from cabsig.ingest.small_table import read_rows

_PLAIN_HEADER = re.compile(rb"time_s,(km|lat,lon)\r?\n(?=\d)")
_ALIASES = dict.fromkeys(("time", "время"), "time_s") | dict.fromkeys(("км", "километр"), "km")
_ALIASES |= {"latitude": "lat", "широта": "lat", "longitude": "lon", "долгота": "lon"}
_NO_FIX = ("", "-", "nan", "na", "n/a", "#n/a", "#н/д", "null")
# A time past this is no time in a recording, but one from 1970.
_CALENDAR_S = 3e8


def read_position_table(path: Path) -> Fixes:
    """A row whose place is empty is a lost fix."""
    values = _plain_values(path)
    if values is None:
        values = _any_values(path)
    places = values[:, 1] if values.shape[1] == 2 else values[:, 1:]
    clock = "calendar" if values[0, 0] > _CALENDAR_S else "recording"
    return fixes_in_order(values[:, 0], clock, places)


def _plain_values(path: Path) -> Values | None:
    """A table as a program writes it is read twenty times faster, which counts in an archive."""
    content = path.read_bytes()
    if header := _PLAIN_HEADER.match(content):
        with suppress(ValueError):
            values = np.loadtxt(io.BytesIO(content), delimiter=",", skiprows=1, ndmin=2)
            limits = (1e5,) if header[1] == b"km" else (90, 180)
            is_whole = values.shape[1] == 1 + len(limits) and np.isfinite(values).all()
            if is_whole and (np.abs(values[:, 1:]) <= limits).all():
                return values
    return None


def _any_values(path: Path) -> Values:
    values: list[tuple[float, ...]] = []
    has_km = None
    for row in read_rows(path, ["time_s"], ["km", "lat", "lon"], _ALIASES):
        if "km" not in row.cells and not {"lat", "lon"} <= row.cells.keys():
            raise InputError("has neither the column km, nor lat and lon")
        given = {name for name in ("km", "lat", "lon") if row.text(name).lower() not in _NO_FIX}
        if has_km is None and given:
            has_km = "km" in given
        if has_km and "km" in given:
            values.append((row.seconds("time_s"), kilometres_in(row, "km")))
        elif not has_km and given - {"km"}:
            values.append((row.seconds("time_s"), *degrees_in(row, "lat", "lon")))
    if not values:
        raise InputError("has no row with a place")
    return np.array(values)
