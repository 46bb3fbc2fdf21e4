"""Writes a simulated trip as 16-bit audio, with its truth in tables beside it.

The audio's tags say that it is ours and hold a digest of each table. A file is replaced only
where they prove that the simulator wrote it, and only once all the new files are complete.
"""

import csv
import os
from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from pathlib import Path

import numpy as np
import soundfile

from cabsig.configs.errors import InputError
from cabsig.configs.simulation.scenario import other_systems
from cabsig.configs.systems import ALSN
from cabsig.ingest.simulator.trip import Trip
from cabsig.ingest.simulator.waves import Samples, Times
from cabsig.sinks.folder.drafts import digest, drafts, require_room, rounded

FORMAT_VERSION = 1
_SOFTWARE = "cabsig simulate"
_FULL_SCALE = 32768
_LARGEST_WAV_BYTES = (1 << 32) - 4096

# The samples at those times.
Channel = Callable[[Times], Samples]


def write_trip(
    trip: Trip,
    path: Path | str,
    progress: Callable[[int], None] = lambda _: None,
    second_channel: Channel | None = None,
) -> int:
    """Returns how many samples were clipped. `progress` is told the frames of each chunk."""
    path = Path(path)
    channels = 2 if second_channel else 1
    size_bytes = 2 * channels * trip.frames
    container = _container(trip, path, size_bytes)
    tables = {path.with_suffix(f".{name}.csv"): table for name, table in trip.tables().items()}
    old_tag = _tag_of_ours(path) if path.exists() else ""
    require_room(path, 0 if container == "FLAC" else size_bytes)
    with drafts([*tables, path]) as draft:
        tag = f"simulated; format_version {FORMAT_VERSION}; seed {trip.seed}; tables"
        for table, (header, rows) in tables.items():
            write_table(draft[table], header, rows)
            tag += f" {digest(draft[table])}"
            if table.exists() and digest(table) not in old_tag + tag:
                raise InputError(
                    f"{table}: is there already, and is not the truth that the simulator wrote"
                    f" for {path.name}; move it, or choose another name with -o"
                )
        try:
            clipped = _write_audio(trip, draft[path], container, tag, progress, second_channel)
        except soundfile.LibsndfileError as error:
            raise InputError(f"{path}: cannot be written: {error.error_string}") from None
    # The trip that was replaced may have had other systems, whose tables would now be false.
    for name in ("blocks", *(f"{system}.truth" for system in (ALSN, *other_systems()))):
        table = path.with_suffix(f".{name}.csv")
        if table not in tables and table.is_file() and digest(table) in old_tag:
            table.unlink()
    return clipped


def _container(trip: Trip, path: Path, size_bytes: int) -> str:
    if trip.rate_hz != int(trip.rate_hz):
        raise InputError(f"{path}: an audio file's rate is a whole number, not {trip.rate_hz:g}")
    match path.suffix.lower():
        case ".flac":
            return "FLAC"
        case ".wav":
            return "WAV" if size_bytes <= _LARGEST_WAV_BYTES else "RF64"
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


def write_table(path: Path, header: Sequence[str], rows: Iterable[Iterable[object]]) -> None:
    """As CSV, with numbers to four places."""
    with path.open("w", encoding="utf-8", newline="") as file:
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow(header)
        writer.writerows(map(rounded, rows))


def _write_audio(
    trip: Trip,
    path: Path,
    container: str,
    tag: str,
    progress: Callable[[int], None],
    second_channel: Channel | None,
) -> int:
    clipped = written = 0
    rate_hz, channels = int(trip.rate_hz), 2 if second_channel else 1
    with soundfile.SoundFile(
        _native(path), "w", rate_hz, channels, "PCM_16", format=container
    ) as audio:
        audio.software, audio.comment = _SOFTWARE, tag
        for chunk in trip.chunks():
            if second_channel:
                time_s = (written + np.arange(len(chunk), dtype=np.float64)) / rate_hz
                chunk = np.column_stack((chunk, second_channel(time_s)))
            written += len(chunk)
            counts = np.rint(chunk * _FULL_SCALE)
            held = np.clip(counts, -_FULL_SCALE, _FULL_SCALE - 1)
            clipped += int(np.count_nonzero(held != counts))
            audio.write(held.astype(np.int16))
            progress(len(chunk))
    return clipped
