"""Finds the position log that lies beside a recording, and reads it."""

import os
from collections import defaultdict
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path

from cabsig.configs.errors import InputError
from cabsig.ingest.formats.companions import base_name
from cabsig.ingest.positions.fixes import Fixes
from cabsig.ingest.small_table import naming

# Where a recording has several logs, they are tried in this order.
LOG_ENDINGS = (".position.csv", ".gpx", ".nmea")


def find_logs(recordings: Mapping[str, Path]) -> dict[str, list[Path]]:
    """For those that have any. `trip.gpx` and `trip.wav.GPX` both go with `trip.wav`."""
    folders = {folder: _logs_in(folder) for folder in {p.parent for p in recordings.values()}}
    found = {}
    for name, path in recordings.items():
        if logs := folders[path.parent]:
            stems = dict.fromkeys((path.name, path.stem, base_name(path)))
            if own := [log for stem in stems for log in logs.get(stem.casefold(), ())]:
                found[name] = own
    return found


def read_log(path: Path) -> Fixes:
    """Raises an `InputError` that begins with the file's name."""
    # Most runs have no logs.
    from cabsig.ingest.positions.gpx import read_gpx
    from cabsig.ingest.positions.nmea import read_nmea
    from cabsig.ingest.positions.position_table import read_position_table

    readers = {".csv": read_position_table, ".gpx": read_gpx, ".nmea": read_nmea}
    with naming(Path(path.name)):
        if path.exists() and not path.is_file():
            raise InputError("is not a file")
        fixes = readers[path.suffix.lower()](path)
        if len(fixes.time_s) < 2:
            raise InputError("has fewer than two valid fixes")
    return fixes


def _logs_in(folder: Path) -> dict[str, list[Path]]:
    """By their names without the ending, in any case."""
    logs = defaultdict(list)
    with suppress(OSError):
        names = sorted(os.listdir(folder))  # noqa: PTH208 (A folder may hold thousands.)
        for ending in LOG_ENDINGS:
            for name in names:
                if name.lower().endswith(ending):
                    logs[name[: -len(ending)].casefold()].append(folder / name)
    return logs
