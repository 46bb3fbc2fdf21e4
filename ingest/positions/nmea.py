"""Reads NMEA 0183 from any talker: RMC sentences, or GGA or GLL where there are none.

Void fixes, sentences with a wrong checksum and cut lines are left out.
"""

import re
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from cabsig.configs.errors import InputError
from cabsig.ingest.formats.text_encoding import detect_encoding
from cabsig.ingest.formats.time_units import DAY_S
from cabsig.ingest.positions.fixes import Fixes, Values, fixes_in_order

_BLOCK_BYTES = 1 << 16
_LONGEST_SENTENCE = 1024
_TIME = rb"(?P<time>\d{6}(?:\.\d*)?)"
_PLACE = rb"(?P<lat>\d{3,4}\.\d+),(?P<ns>[NS]),(?P<lon>\d{3,5}\.\d+),(?P<ew>[EW])"
_FIELD = rb"[^,*$\r\n]*"
_BODIES = (
    rb"RMC," + _TIME + rb",A," + _PLACE + rb",%s,%s,(?P<date>\d{6})" % (_FIELD, _FIELD),
    rb"GGA," + _TIME + rb"," + _PLACE + rb",[1-5]",
    rb"GLL," + _PLACE + rb"," + _TIME + rb",A",
)
# Some loggers write no checksum. Then the line must at least be ended.
_SENTENCES = [
    re.compile(rb"\$(?P<body>[A-Z]{2}%s[^*$\r\n]*)(?:\*(?P<sum>[0-9A-Fa-f]{2})|[\r\n])" % body)
    for body in _BODIES
]


def read_nmea(path: Path) -> Fixes:
    """Without RMC there is no date, and the times count from the midnight before the first."""
    for sentence in _SENTENCES:
        parts = [_valid_fixes(sentence, block) for block in _blocks(path)]
        if not parts:
            raise InputError("is empty")
        time_s, day, *degrees = np.concatenate(parts, axis=1)
        if len(time_s):
            is_dated = "date" in sentence.groupindex
            if not is_dated:
                day = np.cumsum(np.diff(time_s, prepend=time_s[0]) < -DAY_S / 2)
            clock = "calendar" if is_dated else "day"
            return fixes_in_order(time_s + DAY_S * day, clock, np.column_stack(degrees))
    raise InputError("has no valid fix in an RMC, GGA or GLL sentence")


def _blocks(path: Path) -> Iterator[bytes]:
    """Each ends with a whole line."""
    with path.open("rb") as file:
        head = file.read(256)
        file.seek(0)
        is_wide = b"\0" in head and (detect_encoding(head) or "").startswith(("utf-16", "utf-32"))
        while block := file.read(_BLOCK_BYTES) + file.readline(_LONGEST_SENTENCE):
            yield block.replace(b"\0", b"") if is_wide else block


def _valid_fixes(sentence: re.Pattern[bytes], block: bytes) -> Values:
    """Rows of the time of day, the day from 1970, the latitude and the longitude."""
    found = sentence.findall(block)
    if not found:
        return np.empty((4, 0))
    fields = dict(zip(sentence.groupindex, zip(*found, strict=True), strict=True))

    def numbers(name: str) -> Values:
        return np.fromiter(map(float, fields[name]), np.float64, len(found))

    def degrees(name: str, side: str, negative: str) -> Values:
        whole, minutes = np.divmod(numbers(name), 100)
        is_negative = np.frombuffer(b"".join(fields[side]), np.uint8) == ord(negative)
        return np.where(is_negative, -1, 1) * (whole + minutes / 60)

    hours, rest = np.divmod(numbers("time"), 10_000)
    time_s = 3600 * hours + 60 * (rest // 100) + rest % 100
    day = _days(numbers("date")) if "date" in fields else np.zeros(len(found))
    values = np.array([time_s, day, degrees("lat", "ns", "S"), degrees("lon", "ew", "W")])
    return values[:, _is_intact(fields["body"], fields["sum"])]


def _days(ddmmyy: Values) -> Values:
    day, month, year = (ddmmyy.astype(np.int64) // unit % 100 for unit in (10_000, 100, 1))
    # Satellite time began in 1980.
    months = 12 * np.where(year < 80, year + 30, year - 70) + month - 1
    firsts: Values = months.astype("datetime64[M]").astype("datetime64[D]").astype(np.float64)
    return firsts + day - 1


def _is_intact(bodies: tuple[bytes, ...], sums: tuple[bytes, ...]) -> NDArray[np.bool_]:
    lengths = np.fromiter(map(len, bodies), np.int64, len(bodies))
    letters = np.frombuffer(b"".join(bodies), np.uint8)
    actual = np.bitwise_xor.reduceat(letters, lengths.cumsum() - lengths)
    is_stated = np.fromiter(map(bool, sums), bool, len(sums))
    stated = np.frombuffer(bytes.fromhex(b"".join(sums).decode()), np.uint8)
    # Where most sentences have a checksum, one that lacks it was cut.
    is_intact = np.full(len(sums), 2 * is_stated.sum() < len(sums))
    is_intact[is_stated] = actual[is_stated] == stated
    return is_intact
