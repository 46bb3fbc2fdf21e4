"""The text of a simulated trip's position log: GPX 1.1, NMEA 0183, or a table."""

import functools
import itertools
import math
import operator
from collections.abc import Iterator
from datetime import datetime, timedelta

import numpy as np

from cabsig.ingest.simulator.archive import Archive, Run

SUFFIXES = {"gpx": ".gpx", "nmea": ".nmea", "table": ".position.csv"}
_MINUTE_STEPS = 10_000


def log_lines(archive: Archive, run: Run) -> Iterator[str]:
    """With their line ends. A table keeps the recorder's time, and the others the true time."""
    if run.log == "table":
        return _table(run)
    # A fix comes at a whole second, whatever the rounding of the offset.
    fixes = (
        ((run.true_time(time_s) + timedelta(seconds=0.5)).replace(microsecond=0), lat, lon)
        for time_s, lat, lon in zip(*archive.fixes(run), strict=True)
    )
    return _gpx(fixes) if run.log == "gpx" else itertools.starmap(_nmea, fixes)


def _table(run: Run) -> Iterator[str]:
    yield "time_s,km\n"
    time_s = np.arange(math.floor(run.trip.seconds) + 1)
    yield from (f"{s},{km:.4f}\n" for s, km in zip(time_s, run.km(time_s), strict=True))


def _gpx(fixes: Iterator[tuple[datetime, float, float]]) -> Iterator[str]:
    yield '<?xml version="1.0" encoding="UTF-8"?>\n'
    yield '<gpx version="1.1" creator="cabsig simulate" xmlns="http://www.topografix.com/GPX/1/1">\n'
    yield "<trk>\n"
    for is_lost, segment in itertools.groupby(fixes, lambda fix: math.isnan(fix[1])):
        if not is_lost:
            yield "<trkseg>\n"
            for time, lat, lon in segment:
                stamp = f"<time>{time:%Y-%m-%dT%H:%M:%SZ}</time>"
                yield f'<trkpt lat="{lat:.6f}" lon="{lon:.6f}">{stamp}</trkpt>\n'
            yield "</trkseg>\n"
    yield "</trk>\n</gpx>\n"


def _nmea(time: datetime, lat: float, lon: float) -> str:
    """An RMC sentence, which is void where the satellites are lost."""
    is_lost = math.isnan(lat)
    fix = "V,,,," if is_lost else f"A,{_minutes(lat, 2, 'NS')},{_minutes(lon, 3, 'EW')}"
    body = f"GNRMC,{time:%H%M%S}.00,{fix},,,{time:%d%m%y},,,{'N' if is_lost else 'A'}"
    return f"${body}*{functools.reduce(operator.xor, body.encode()):02X}\r\n"


def _minutes(degrees: float, digits: int, sides: str) -> str:
    whole, steps = divmod(round(abs(degrees) * 60 * _MINUTE_STEPS), 60 * _MINUTE_STEPS)
    return f"{whole:0{digits}}{steps / _MINUTE_STEPS:07.4f},{sides[int(degrees < 0)]}"
