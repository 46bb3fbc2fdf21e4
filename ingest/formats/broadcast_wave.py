"""When a Broadcast Wave begins, by its `bext` chunk.

OriginationDate and OriginationTime say when the take began, to the second. TimeReference counts
the samples since midnight, and is all that tells the parts of a split take apart. But it may also
be a time code or a place on an editor's time line, and neither of those is a clock.
"""

import re
from contextlib import suppress
from datetime import datetime, timedelta
from pathlib import Path

from cabsig.configs.errors import InputError
from cabsig.ingest.formats.time_units import DAY_S
from cabsig.ingest.formats.wav_chunks import Container, read_headers

_TIME_CODE = re.compile(rb"SPEED=0?(23\.9|29\.97\d?-?ND)")
_LONGEST_TAKE_S = 6 * 3600
_SLACK_S = 2
_MOST_PARTS = 1000


def start_time(
    bext: bytes, rate_hz: int, duration_s: float = 0, path: Path | None = None
) -> datetime | None:
    origination, reference = _origination(bext), _reference(bext)
    if not (origination and reference and rate_hz):
        return origination
    with suppress(OverflowError):
        first = _first_part(path, bext) if path else bext
        if first is not bext and (start := start_time(first, rate_hz)):
            return start + timedelta(seconds=(reference - _reference(first)) / rate_hz)
        since_midnight_s = (origination - origination.replace(hour=0, minute=0, second=0)).seconds
        later_s = (reference / rate_hz - since_midnight_s + DAY_S / 2) % DAY_S - DAY_S / 2
        # Some recorders write OriginationTime when they close the file.
        is_closing = abs(later_s + duration_s) < _SLACK_S
        is_clock = (is_closing or -_SLACK_S < later_s < _LONGEST_TAKE_S) and reference < (
            2 * DAY_S * rate_hz
        )
        is_time_line = reference % (3600 * rate_hz) == 0  # Editors begin at a whole hour.
        if is_clock and not is_time_line and not _TIME_CODE.search(bext[:256]):
            return origination + timedelta(seconds=later_s)
    return origination


def _origination(bext: bytes) -> datetime | None:
    """Whatever its separators."""
    digits = re.sub(rb"\D", b"", bext[320:338]).decode()
    try:
        return datetime.strptime(digits, "%Y%m%d%H%M%S") if len(digits) == 14 else None
    except ValueError:
        return None


def _reference(bext: bytes) -> int:
    return int.from_bytes(bext[338:346], "little")


def _first_part(path: Path, bext: bytes) -> bytes:
    """The `bext` of the earliest file of the same take, among those numbered before this one."""
    if not (name := re.fullmatch(r"(.*?)([0-9]+)([^0-9]*)", path.stem)):
        return bext
    for number in range(int(name[2]) - 1, -1, -1)[:_MOST_PARTS]:
        earlier = path.with_stem(f"{name[1]}{number:0{len(name[2])}}{name[3]}")
        try:
            if not earlier.is_file():
                break
            with earlier.open("rb") as file:
                size_bytes = file.seek(0, 2)
                other = read_headers(Container(file, size_bytes, False))[0].get(b"bext", b"")
        except (OSError, InputError):
            break
        if _origination(other) != _origination(bext) or _reference(other) >= _reference(bext):
            break
        bext = other
    return bext
