"""Writes a data set: for each split, windows in `SPLIT.npy` and their labels in `SPLIT.csv`."""

import csv
import json
from collections.abc import Iterable, Mapping
from contextlib import suppress
from pathlib import Path
from typing import BinaryIO

import numpy as np
from numpy.lib import format as npy

from cabsig.configs.errors import InputError
from cabsig.ingest.simulator.trip import Trip
from cabsig.ingest.simulator.windows import Label, windows
from cabsig.sinks.folder.drafts import digest, drafts, rounded

FORMAT, FORMAT_VERSION = "cabsig dataset", 1
_SAMPLE = np.dtype("<f4")


def write_dataset(
    splits: Mapping[str, Iterable[Trip]],
    folder: Path,
    frames: int,
    hop: int,
    settings: Mapping[str, object],
) -> dict[str, int]:
    """Returns the number of windows in each split. `settings` go into `dataset.json`."""
    manifest = folder / "dataset.json"
    files = {name: (folder / f"{name}.npy", folder / f"{name}.csv") for name in splits}
    paths = [path for pair in files.values() for path in pair]
    _refuse_unless_ours(manifest, paths)
    with drafts([*paths, manifest]) as draft:
        counts = {
            name: _write_split(splits[name], draft[samples], draft[labels], frames, hop)
            for name, (samples, labels) in files.items()
        }
        if not any(counts.values()):
            raise InputError("no window fits between two joints: choose a shorter --window")
        content = {
            "format": FORMAT,
            "format_version": FORMAT_VERSION,
            "windows": counts,
            "digests": {path.name: digest(draft[path]) for path in paths},
            **settings,
        }
        draft[manifest].write_text(json.dumps(content, indent=1) + "\n", encoding="utf-8")
    return counts


def _refuse_unless_ours(manifest: Path, paths: list[Path]) -> None:
    ours: set[Path] = set()
    with suppress(OSError, ValueError, LookupError, TypeError):
        content = json.loads(manifest.read_bytes())
        if content["format"] == FORMAT:
            unchanged = (p for p in paths if p.exists() and digest(p) == content["digests"][p.name])
            ours = {manifest, *unchanged}
    for path in (manifest, *paths):
        if path.exists() and path not in ours:
            raise InputError(
                f"{path}: is there already, and is not as `cabsig dataset` wrote it;"
                " choose another folder with -o"
            )


def _write_split(trips: Iterable[Trip], samples: Path, labels: Path, frames: int, hop: int) -> int:
    count = 0
    with samples.open("wb") as array, labels.open("w", encoding="utf-8", newline="") as table:
        writer = csv.writer(table, lineterminator="\n")
        writer.writerow(("seed", *Label._fields))
        _write_header(array, count, frames)
        for trip in trips:
            for label, window in windows(trip, frames, hop):
                writer.writerow(rounded((trip.seed, *label)))
                array.write(window.astype(_SAMPLE).tobytes())
                count += 1
        _write_header(array, count, frames)
    return count


def _write_header(array: BinaryIO, count: int, frames: int) -> None:
    """numpy pads a header so that the first dimension can grow in place."""
    array.seek(0)
    npy.write_array_header_1_0(
        array, {"descr": _SAMPLE.str, "fortran_order": False, "shape": (count, frames)}
    )
