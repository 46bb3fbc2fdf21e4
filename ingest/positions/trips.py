"""Reads the trips file: what the recordings do not say of themselves."""

import unicodedata
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path, PurePosixPath

from cabsig.ingest.positions.dates import day_comes_first, moment_in
from cabsig.ingest.positions.kilometres import kilometres_in
from cabsig.ingest.small_table import Row, naming, read_rows

_OPTIONAL = ("locomotive", "start_time", "units_per_ampere", "start_km", "metres_per_pulse")
_ALIASES = {"запись": "recording", "локомотив": "locomotive", "начало_записи": "start_time"}


@dataclass(frozen=True)
class Trip:
    """One row. None is an empty cell."""

    recording: str = ""
    line: int = 0
    locomotive: str | None = None
    # ISO 8601, by the recorder's clock.
    start_time: str | None = None
    units_per_ampere: float | None = None
    start_km: float | None = None
    metres_per_pulse: float | None = None


def read_trips(path: Path) -> list[Trip]:
    with naming(path):
        rows = list(read_rows(path, ["recording"], _OPTIONAL, _ALIASES))
        day_first = day_comes_first([row.text("start_time") for row in rows])
        return [_trip(row, day_first) for row in rows]


def match_trips(trips: list[Trip], recordings: Iterable[str]) -> tuple[dict[str, Trip], list[str]]:
    """Each recording's row, and a complaint for each row that cannot be used.

    A row may give more or fewer folders than the recording's name, and may leave out the
    extension, so long as it fits one recording only.
    """
    names = set(recordings)
    by_ending, by_whole = defaultdict(set), defaultdict(set)
    for name in names if any(trip.recording not in names for trip in trips) else ():
        for spelling in _key(name), str(PurePosixPath(_key(name)).with_suffix("")):
            by_whole[spelling].add(name)
            for ending in _endings(spelling):
                by_ending[ending].add(name)
    matched: dict[str, Trip] = {}
    complaints = []
    for trip in trips:
        fits, key = {trip.recording} & names, _key(trip.recording)
        wholes = (by_whole[ending] for ending in _endings(key) if ending in by_whole)
        fits = fits or by_whole.get(key) or by_ending.get(key) or next(wholes, set())
        if len(fits) != 1:
            cause = f"fits {len(fits)} recordings; add its folder" if fits else "names no recording"
            complaints.append(f"line {trip.line}: {trip.recording[:200]} {cause}")
        elif (first := matched.setdefault(min(fits), trip)) is not trip:
            complaints.append(
                f"line {trip.line}: {trip.recording[:200]} is already on line {first.line},"
                " which is used"
            )
    return matched, complaints


def _trip(row: Row, day_first: bool | None) -> Trip:
    if not row.text("recording"):
        raise row.error("names no recording")
    has = {column for column in _OPTIONAL if row.text(column)}
    units = row.number("units_per_ampere") if "units_per_ampere" in has else None
    if units is not None and units <= 0:
        raise row.error(f"units_per_ampere is {units:g}, but must be above 0")
    step_m = row.number("metres_per_pulse") if "metres_per_pulse" in has else None
    if step_m == 0:
        raise row.error("metres_per_pulse must not be 0")
    return Trip(
        row.text("recording"),
        row.line,
        " ".join(row.text("locomotive").split()) or None,
        moment_in(row, "start_time", day_first).isoformat() if "start_time" in has else None,
        units,
        kilometres_in(row, "start_km") if "start_km" in has else None,
        step_m,
    )


def _key(name: str) -> str:
    """As Windows and macOS would still call the same file."""
    return unicodedata.normalize("NFC", name).replace("\\", "/").casefold()


def _endings(name: str) -> list[str]:
    """The path, and then with ever fewer folders."""
    parts = name.split("/")
    return ["/".join(parts[first:]) for first in range(len(parts))]
