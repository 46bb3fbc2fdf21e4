"""An Audacity label track for each recording: start, end and text, with tabs between."""

import re
import unicodedata
from collections.abc import Iterable
from itertools import count
from pathlib import Path

import polars as pl

from cabsig.configs.alsn import CODES, UNCERTAIN
from cabsig.sinks.messages import printable
from cabsig.sinks.results import Results

_FOLDER = "labels"
# Leaves most of the 260 characters of a Windows path to the folder.
_LONGEST_NAME_BYTES = 120
_FORBIDDEN = re.compile(r'[<>:"/\\|?*]|^[. -]')
_WINDOWS_DEVICE = re.compile(r"(con|prn|aux|nul|conin\$|conout\$|(com|lpt)[\d¹²³]) *(\.|$)", re.I)


def label_files(recordings: Iterable[str]) -> dict[str, str]:
    """Each recording's file, under a name that is legal and distinct on every system."""
    files, taken = {}, set()
    for recording in sorted(recordings):
        stem = _legal(recording)
        names = (stem if number == 1 else f"{stem}~{number}" for number in count(1))
        name = next(name for name in names if _folded(name) not in taken)
        taken.add(_folded(name))
        files[recording] = f"{_FOLDER}/{name}.txt"
    return files


def write_labels(results: Results, folder: Path) -> None:
    """Errors are points. Failures, outages and what was not judged are regions."""
    receiver = pl.col("receiver").replace({name: printable(name) for name in results.receivers})
    danger = pl.when("dangerous").then(pl.lit("dangerous failure")).otherwise(pl.lit("failure"))
    errors = results.table("errors").with_columns(start_s="time_s", end_s="time_s")
    texts = [
        (results.table("sections").filter(code=CODES[UNCERTAIN]), pl.lit("not judged")),
        (results.table("outages"), pl.format("track outage {} ({})", "pattern", "cause")),
        (
            results.table("failures"),
            pl.format("{} {}: {} ({})", danger, "pattern", receiver, "cause"),
        ),
        (errors, pl.format("{}: {} ({})", "kind", receiver, "cause")),
    ]
    line = pl.format("{}\t{}\t{}\n", "start_s", "end_s", "text")
    lines = pl.concat(
        frame.with_columns(text=text).select("recording", "from_ms", line=line)
        for frame, text in texts
    ).sort("from_ms", maintain_order=True)
    tracks = dict(lines.group_by("recording").agg(pl.col("line").str.join()).rows())
    (folder / _FOLDER).mkdir()
    for recording, file in label_files(results.recordings["recording"]).items():
        (folder / file).write_bytes(tracks.get(recording, "").encode())


def _legal(recording: str) -> str:
    # The end of a long path is what tells it from its neighbours.
    name = recording.encode()[-_LONGEST_NAME_BYTES:].decode(errors="ignore")
    name = _FORBIDDEN.sub("_", "".join(char if char.isprintable() else "_" for char in name))
    return f"_{name}" if _WINDOWS_DEVICE.match(name) else name


def _folded(name: str) -> str:
    """Windows ignores case, and macOS also how a letter such as й is composed."""
    return unicodedata.normalize("NFD", name.upper().casefold())
