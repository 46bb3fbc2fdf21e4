"""The `.cfg` part of a record, read as leniently as recorders write it."""

import math
import re
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from datetime import datetime, timedelta, timezone

from cabsig.configs.errors import InputError
from cabsig.ingest.formats import limits
from cabsig.ingest.formats.text_encoding import detect_encoding

# The type of an analogue value, by the name of the data's coding.
CODINGS = {"ASCII": None, "BINARY": "<i2", "BINARY32": "<i4", "FLOAT32": "<f4"}
_MOST_RATES, _MOST_STATUS_CHANNELS = 999, 10_000


@dataclass(frozen=True)
class Config:
    names: list[str]
    # A value is gain · stored + offset.
    gains: list[float]
    offsets: list[float]
    status_channels: int
    # Each rate, and the number of the last sample taken at it. Empty if the stamps tell the time.
    rates: list[tuple[float, int]]
    start_time: datetime | None
    coding: str
    stamp_s: float


def parse_config(content: bytes) -> Config:
    content = content.replace(b"\x1a", b"")
    text = content.decode(detect_encoding(content) or "cp1251", "replace")
    first, *rest = re.split(r"\r\n|\r|\n", text)
    lines = ([cell.strip() for cell in line.split(",")] for line in rest if line.strip())
    try:
        return _parse(
            lines, is_1991=not "".join(first.split(",")[2:3]).strip().removeprefix("1991")
        )
    except (ValueError, IndexError, OverflowError, StopIteration):
        raise InputError("its COMTRADE .cfg file is damaged or cut short") from None


def _parse(lines: Iterator[list[str]], is_1991: bool) -> Config:
    analogue, status = (_whole(cell.rstrip("AaАDd ")) for cell in next(lines)[1:3])
    if not analogue:
        raise InputError("has no analogue channel")
    limits.check_channels(analogue)
    if status > _MOST_STATUS_CHANNELS:
        raise ValueError
    channels = [[*next(lines), "", ""] for _ in range(analogue)]
    for _ in range(status):
        next(lines)
    # The mains' frequency and the count of rates have one field each, and either may be empty.
    singles, line = list[str](), next(lines)
    while len(line) == 1 and len(singles) < 2:
        singles.append(line[0])
        line = next(lines)
    rates: list[tuple[float, int]] = []
    while (
        ":" not in "".join(line) and "/" not in line[0] and any(line) and len(rates) < _MOST_RATES
    ):
        rates.append((_real(line[0], 0), _whole(line[1] if len(line) > 1 else "")))
        line = next(lines)
    start, _, coding = line, next(lines), next(lines)[0].upper()
    if coding not in CODINGS:
        raise ValueError
    multiplier, zone = next(lines, [""])[0], next(lines, [""])[0]
    is_in_nanoseconds = re.search(r"\.\d{7,}", start[-1])
    return Config(
        [channel[1] for channel in channels],
        [_real(channel[5], 1) or 1 for channel in channels],
        [_real(channel[6], 0) for channel in channels],
        status,
        rates if all(rate_hz > 0 for rate_hz, _ in rates) else [],
        _start_time(" ".join(start), is_1991, zone),
        coding,
        (_real(multiplier, 1) or 1) * (1e-9 if is_in_nanoseconds else 1e-6),
    )


def _real(cell: str, default: float) -> float:
    value = float(cell) if cell else default
    if not math.isfinite(value):
        raise ValueError
    return value


def _whole(cell: str) -> int:
    """Some recorders write decimals even here."""
    if (value := _real(cell, 0)) < 0:
        raise ValueError
    return round(value)


def _start_time(text: str, is_1991: bool, zone: str) -> datetime | None:
    """The day comes first, except in the standard of 1991."""
    fields = re.fullmatch(r"(\d+)\D(\d+)\D(\d+) +(\d+):(\d+):([\d.]+) *", text)
    with suppress(ValueError, OverflowError):
        if fields:
            day, month, year, hour, minute = map(int, fields.groups()[:5])
            if day > 31:
                day, year = year, day
            elif month > 12 or (is_1991 and day <= 12):
                day, month = month, day
            year += 0 if year > 99 else 1900 if year > 69 else 2000
            start = datetime(year, month, day, hour, minute, tzinfo=_zone(zone))
            return start + timedelta(seconds=float(fields[6]))
    return None


def _zone(code: str) -> timezone | None:
    """Such as `+3` or `-5h30`."""
    if not (parts := re.fullmatch(r"([-+]?)(\d\d?)(?:h(\d\d))?", code)):
        return None
    offset = timedelta(hours=int(parts[2]), minutes=int(parts[3] or 0))
    return timezone(-offset if parts[1] == "-" else offset)
