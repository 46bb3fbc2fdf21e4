"""A date with a time, as a person or a spreadsheet writes it."""

import re
from contextlib import suppress
from datetime import datetime, timedelta

from cabsig.ingest.small_table import Row

_WRITTEN = re.compile(
    r"(?P<a>\d{1,4})(?P<mark>[./-]) ?(?P<b>\d\d?)(?P=mark) ?(?P<c>\d{1,4})(?: ?г\.?)?[,T ]+"
    r"(?P<hour>\d\d?):(?P<minute>\d\d)(?::(?P<second>\d\d(?:[.,]\d+)?))? ?(?P<half>[AP]M)? ?"
    r"(?:UTC|GMT)?(?P<zone>Z|[+-]\d\d(?::?\d\d)?)?",
    re.I,
)
_ISO = re.compile(r"\d{4}-?\d\d-?\d\d[T ]\d\d")
# A spreadsheet's count of days, from 1954 to 2064.
_DAY_NUMBER, _DAY_ZERO = re.compile(r"[2-5]\d{4}[.,]\d+"), datetime(1899, 12, 30)


def day_comes_first(cells: list[str]) -> bool | None:
    """For the dates of a column that are written as 01/02/2025. None if none of them tells."""
    dates = [found for cell in cells if (found := _WRITTEN.fullmatch(" ".join(cell.split())))]
    if any(len(date["a"]) <= 2 and int(date["a"]) > 12 for date in dates):
        return True
    return False if any(int(date["b"]) > 12 for date in dates) else None


def moment_in(row: Row, column: str, day_first: bool | None) -> datetime:
    """A date with dots has its day first. With slashes, `day_first` must settle it."""
    cell = " ".join(row.text(column).split())
    with suppress(ValueError):
        if _DAY_NUMBER.fullmatch(cell):
            return _DAY_ZERO + timedelta(seconds=round(float(cell.replace(",", ".")) * 86_400))
        if found := _WRITTEN.fullmatch(cell):
            is_open = len(found["a"]) <= 2 and day_first is None and found["mark"] != "."
            if is_open and int(found["a"]) != int(found["b"]):
                raise row.error(
                    f"{column} {cell!r} may have the day or the month first;"
                    " write it as 2025-03-01 06:01:55"
                )
            return _moment(found, found["mark"] == "." or bool(day_first))
        if _ISO.match(cell):
            return datetime.fromisoformat(cell)
    raise row.error(f"{column} is {cell[:40]!r}, not a date and time such as 2025-03-01 06:01:55")


def _moment(found: re.Match[str], day_first: bool) -> datetime:
    a, b, c, hour, minute = (int(found[part]) for part in ("a", "b", "c", "hour", "minute"))
    year, month, day = (a, b, c) if len(found["a"]) > 2 else (c, b, a) if day_first else (c, a, b)
    if year < 100:
        year += 2000 if year < 70 else 1900
    if found["half"]:
        hour = hour % 12 + 12 * (found["half"].upper() == "PM")
    zone = (found["zone"] or ("Z" if found[0].upper().endswith(("UTC", "GMT")) else "")).upper()
    moment = datetime.fromisoformat(f"{year:04}-{month:02}-{day:02}T{hour:02}:{minute:02}{zone}")
    return moment + timedelta(seconds=float((found["second"] or "0").replace(",", ".")))
