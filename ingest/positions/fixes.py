"""What a position log holds, whatever its format."""

from dataclasses import dataclass
from datetime import UTC, datetime

import numpy as np
from numpy.typing import NDArray

from cabsig.ingest.small_table import Row

Values = NDArray[np.float64]
_EPOCH = datetime(1970, 1, 1)


@dataclass(frozen=True)
class Fixes:
    """In the order of time. A log gives either `km`, or `degrees`: rows of latitude, longitude."""

    time_s: Values
    # "recording": from its first sample. "calendar": from 1970. "day": from some midnight.
    clock: str
    km: Values | None = None
    degrees: Values | None = None
    # What the user should know of the file, such as that it is cut short.
    remark: str = ""


def fixes_in_order(time_s: Values, clock: str, places: Values, remark: str = "") -> Fixes:
    """`places` are kilometres or rows of degrees. Of fixes at one time, the first is kept."""
    if places.ndim == 2:
        # A receiver with no fix writes zeros.
        is_real = (np.abs(places) <= (90, 180)).all(axis=1) & places.any(axis=1)
        time_s, places = time_s[is_real], places[is_real]
    if (np.diff(time_s) <= 0).any():
        time_s, first = np.unique(time_s, return_index=True)
        places = places[first]
    if places.ndim == 2:
        return Fixes(time_s, clock, degrees=places, remark=remark)
    return Fixes(time_s, clock, km=places, remark=remark)


def calendar_seconds(moment: datetime) -> float:
    """From 1970. A time with no zone is taken as UTC; the joints show the difference."""
    if moment.tzinfo:
        moment = moment.astimezone(UTC).replace(tzinfo=None)
    return (moment - _EPOCH).total_seconds()


def degrees_in(row: Row, latitude: str, longitude: str) -> tuple[float, float]:
    """The two cells, which must be decimal degrees."""
    found = []
    for column, most in (latitude, 90), (longitude, 180):
        bare = Row(row.line, {column: row.text(column).removesuffix("°")}, {})
        found.append(bare.number(column, "a number of degrees"))
        if abs(found[-1]) > most:
            raise row.error(f"{column} is {row.text(column)[:40]!r}, beyond {most} degrees")
    return found[0], found[1]
