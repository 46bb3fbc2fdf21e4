"""Writes a simulated trip as 16-bit audio, with its truth in three tables beside it.

The audio's tags say that it is ours and hold a digest of each table. A file is replaced only
where they prove that the simulator wrote it, and only once all four new files are complete.
"""

import csv
import hashlib
import os
import shutil
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path

import numpy as np
import soundfile

from cabsig.configs.errors import InputError
from cabsig.ingest.simulator.transmitter import Pulse
from cabsig.ingest.simulator.trip import Block, Span, Trip

FORMAT_VERSION = 1
_SOFTWARE = "cabsig simulate"
_FULL_SCALE = 32768
_LARGEST_WAV_BYTES = (1 << 32) - 4096


def write_trip(trip: Trip, path: Path | str, progress: Callable[[int], object] = int) -> int:
    """Returns how many samples were clipped. `progress` is told the frames of each chunk."""
    path = Path(path)
    container = _container(trip, path)
    tables = {
        path.with_suffix(".truth.csv"): (Pulse._fields, trip.pulses()),
        path.with_suffix(".blocks.csv"): (Block._fields, trip.blocks()),
        path.with_suffix(".interference.csv"): (Span._fields, trip.interference()),
    }
    old_tag = _tag_of_ours(path) if path.exists() else ""
    path.parent.mkdir(parents=True, exist_ok=True)
    if container != "FLAC":
        require_room(path, 2 * trip.frames)
    with drafts([*tables, path]) as draft:
        tag = f"simulated; format_version {FORMAT_VERSION}; seed {trip.seed}; tables"
        for table, (header, rows) in tables.items():
            _write_table(draft[table], header, rows)
            tag += f" {_digest(draft[table])}"
            if table.exists() and _digest(table) not in old_tag + tag:
                raise InputError(
                    f"{table}: is there already, and is not the truth that the simulator wrote"
                    f" for {path.name}; move it, or choose another name with -o"
                )
        try:
            return _write_audio(trip, draft[path], container, tag, progress)
        except soundfile.LibsndfileError as error:
            raise InputError(f"{path}: cannot be written: {error.error_string}") from None


@contextmanager
def drafts(paths: Iterable[Path]) -> Iterator[dict[Path, Path]]:
    """A draft for each path. They take the paths' places if all goes well, or else are removed."""
    draft = {path: path.with_name(f".{os.urandom(6).hex()}.part") for path in paths}
    try:
        yield draft
        for path, finished in draft.items():
            finished.replace(path)
    finally:
        for unfinished in draft.values():
            unfinished.unlink(missing_ok=True)


def require_room(path: Path, size_bytes: float) -> None:
    """Refuses at once what would fill the disk later."""
    if size_bytes > (free := shutil.disk_usage(path.parent).free):
        raise InputError(f"{path}: needs {size_bytes / 1e9:.1f} GB, and {free / 1e9:.1f} are free")


def rounded(row: Iterable[object]) -> list[object]:
    """A table's row with its times to 0.1 ms."""
    return [f"{cell:.4f}" if isinstance(cell, float) else cell for cell in row]


def _container(trip: Trip, path: Path) -> str:
    if trip.rate_hz != int(trip.rate_hz):
        raise InputError(f"{path}: an audio file's rate is a whole number, not {trip.rate_hz:g}")
    match path.suffix.lower():
        case ".flac":
            return "FLAC"
        case ".wav":
            return "WAV" if 2 * trip.frames <= _LARGEST_WAV_BYTES else "RF64"
    raise InputError(f"{path}: the name must end in .wav or .flac")


def _tag_of_ours(path: Path) -> str:
    if path.is_file():
        with suppress(soundfile.SoundFileError), soundfile.SoundFile(_native(path)) as audio:
            if audio.software.startswith(_SOFTWARE):
                return str(audio.comment)
    raise InputError(
        f"{path}: is there already, and the simulator did not write it; choose another name with -o"
    )


def _native(path: Path) -> Path | bytes:
    """soundfile cannot encode a POSIX name that is not in the system's encoding."""
    return path if os.name == "nt" else os.fsencode(path)


def _digest(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()[:16]


def _write_table(path: Path, header: Sequence[str], rows: Iterable[Iterable[object]]) -> None:
    with path.open("w", encoding="utf-8", newline="") as file:
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow(header)
        writer.writerows(map(rounded, rows))


def _write_audio(
    trip: Trip, path: Path, container: str, tag: str, progress: Callable[[int], object]
) -> int:
    clipped = 0
    rate_hz = int(trip.rate_hz)
    with soundfile.SoundFile(_native(path), "w", rate_hz, 1, "PCM_16", format=container) as audio:
        audio.software, audio.comment = _SOFTWARE, tag
        for chunk in trip.chunks():
            counts = np.rint(chunk * _FULL_SCALE)
            held = np.clip(counts, -_FULL_SCALE, _FULL_SCALE - 1)
            clipped += int(np.count_nonzero(held != counts))
            audio.write(held.astype(np.int16))
            progress(len(chunk))
    return clipped
