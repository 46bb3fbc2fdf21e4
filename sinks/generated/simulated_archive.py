"""Writes a simulated archive: its trips and their logs, the line and trips files, and the truth.

`archive.json` holds a digest of every file. Only files that it proves to be ours are replaced,
and only once the whole new archive is complete.
"""

import functools
import json
import math
import os
import shutil
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

import numpy as np

from cabsig.configs.errors import InputError
from cabsig.ingest.simulator.archive import Archive, Run
from cabsig.ingest.simulator.archive.runs import Pass, Planted
from cabsig.ingest.simulator.signals import Table
from cabsig.sinks.folder.drafts import digest, require_room
from cabsig.sinks.generated.position_logs import SUFFIXES, log_lines
from cabsig.sinks.generated.simulated_trip import write_table, write_trip

FORMAT, FORMAT_VERSION = "cabsig simulated archive", 1
LINE_FILE, TRIPS_FILE, TRIPS_FOLDER, MANIFEST = "line.csv", "trips.csv", "trips", "archive.json"


def write_archive(
    archive: Archive, folder: Path | str, progress: Callable[[int], None] = lambda _: None
) -> int:
    """Returns how many samples were clipped. `progress` is told 1 after each trip."""
    folder = Path(folder)
    tables = _tables(archive)
    ours = _ours(folder)
    # A stranger among the trips would be analysed with them, so it is refused too.
    for path in (*(folder / name for name in (MANIFEST, *tables)), *_trip_files(folder)):
        if path.exists() and path not in ours:
            raise InputError(
                f"{path}: is there already, and is not as the simulator wrote it;"
                " move it, or choose another folder with -o"
            )
    require_room(folder / MANIFEST, 0)
    require_room(folder / TRIPS_FOLDER / MANIFEST, 0)
    with _draft_folder(folder) as draft:
        clipped = 0
        for run in archive.runs():
            clipped += _write_run(archive, run, draft / TRIPS_FOLDER)
            progress(1)
        for name, (header, rows) in tables.items():
            write_table(draft / name, header, rows)
        names = [*tables, *(f"{TRIPS_FOLDER}/{path.name}" for path in _trip_files(draft))]
        _write_manifest(archive, draft, names)
        for path in ours:
            path.unlink()
        for name in (MANIFEST, *names):
            (draft / name).replace(folder / name)
    return clipped


@contextmanager
def _draft_folder(folder: Path) -> Iterator[Path]:
    """Not `tempfile`'s, whose files would stay private to their owner on Windows."""
    draft = folder / f".{os.urandom(6).hex()}.part"
    draft.mkdir()
    try:
        yield draft
    finally:
        shutil.rmtree(draft, ignore_errors=True)


def _trip_files(folder: Path) -> list[Path]:
    """Less the hidden files that a file manager leaves."""
    return sorted((folder / TRIPS_FOLDER).glob("[!.]*"))


def _ours(folder: Path) -> set[Path]:
    with suppress(OSError, ValueError, LookupError, TypeError, AttributeError, RecursionError):
        content = json.loads((folder / MANIFEST).read_bytes())
        if content["format"] == FORMAT:
            listed = (
                (path, content["digests"].get(path.relative_to(folder).as_posix()))
                for path in (*folder.glob("*.csv"), *_trip_files(folder))
            )
            return {folder / MANIFEST, *(path for path, d in listed if d and d == digest(path))}
    return set()


def _write_manifest(archive: Archive, folder: Path, names: list[str]) -> None:
    content = {
        "format": FORMAT,
        "format_version": FORMAT_VERSION,
        "seed": archive.seed,
        "units_per_ampere": archive.units_per_ampere,
        "axle_m_per_pulse": archive.rule.axle_m_per_pulse,
        "digests": {name: digest(folder / name) for name in names},
    }
    (folder / MANIFEST).write_text(json.dumps(content, indent=1) + "\n", encoding="utf-8")


def _recording(run: Run) -> str:
    return f"{run.name}.flac"


def _write_run(archive: Archive, run: Run, folder: Path) -> int:
    axle = functools.partial(archive.axle_sensor, run) if archive.rule.axle_m_per_pulse else None
    clipped = write_trip(run.trip, folder / _recording(run), second_channel=axle)
    if run.log in SUFFIXES:
        with (folder / f"{run.name}{SUFFIXES[run.log]}").open(
            "w", encoding="utf-8", newline=""
        ) as log:
            log.writelines(log_lines(archive, run))
    return clipped


def _tables(archive: Archive) -> dict[str, Table]:
    def of_runs(header: tuple[str, ...], rows: Callable[[Run], list[tuple[object, ...]]]) -> Table:
        every = ((_recording(run), *row) for run in archive.runs() for row in rows(run))
        return Table(("recording", *header), every)

    ends = ("start_km", "end_km", "start_lat", "start_lon", "end_lat", "end_lon")
    return {
        LINE_FILE: Table(("circuit", *ends), _line(archive)),
        TRIPS_FILE: of_runs(
            ("locomotive", "start_time"),
            lambda run: [(run.locomotive, f"{run.start_time:%Y-%m-%dT%H:%M:%SZ}")],
        ),
        "trips.truth.csv": of_runs(
            ("direction", "start_km", "clock_offset_s"),
            lambda run: [(run.direction, run.passes[0].entry_km, run.clock_offset_s)],
        ),
        "joints.truth.csv": of_runs(("time_s", "km"), _joints),
        "circuits.truth.csv": of_runs(Pass._fields, lambda run: list(run.passes)),
        "positions.truth.csv": of_runs(("time_s", "km"), _positions),
        "faults.truth.csv": Table(Planted._fields, archive.planted()),
    }


def _line(archive: Archive) -> Iterator[tuple[str, ...]]:
    for circuit in archive.line.circuits:
        ends_km = (circuit.start_km, circuit.end_km)
        degrees = np.column_stack(archive.line.degrees(ends_km)).ravel()
        yield circuit.name, *(f"{km:.3f}" for km in ends_km), *(f"{d:.6f}" for d in degrees)


def _joints(run: Run) -> list[tuple[object, ...]]:
    return [(0.0, run.passes[0].entry_km), *((over.end_s, over.exit_km) for over in run.passes)]


def _positions(run: Run) -> list[tuple[object, ...]]:
    time_s = range(math.floor(run.trip.seconds) + 1)
    return list(zip(time_s, run.km(time_s).tolist(), strict=True))
