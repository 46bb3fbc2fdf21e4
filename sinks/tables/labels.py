"""An Audacity label track for each recording: start, end and text, with tabs between."""

import re
import unicodedata
from collections.abc import Iterable
from itertools import count
from pathlib import Path

import polars as pl

from cabsig.sinks.messages import printable
from cabsig.sinks.tables.results import Results

_FOLDER = "labels"
# Leaves most of the 260 characters of a Windows path to the folder.
_LONGEST_NAME_BYTES = 120
_FORBIDDEN = re.compile(r'[<>:"/\\|?*]|^[. -]')
_WINDOWS_DEVICE = re.compile(r"(con|prn|aux|nul|conin\$|conout\$|(com|lpt)[\d¹²³]) *(\.|$)", re.I)

# Rows of a table, and the text of each.
Labels = tuple[pl.DataFrame, pl.Expr]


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


def write_labels(results: Results, texts: Iterable[Labels], folder: Path) -> None:
    """Rows with a `time_s` become points, and the others regions."""
    receiver = pl.col("receiver").replace({name: printable(name) for name in results.receivers})
    line = pl.format("{}\t{}\t{}\n", "start_s", "end_s", "text")
    parts = [pl.DataFrame(schema={"recording": pl.String, "from_ms": pl.Int64, "line": pl.String})]
    for rows, text in texts:
        if "time_s" in rows.columns:
            rows = rows.with_columns(start_s="time_s", end_s="time_s")
        if "receiver" in rows.columns:
            rows = rows.with_columns(receiver)
        parts.append(rows.with_columns(text=text).select("recording", "from_ms", line=line))
    lines = pl.concat(parts).sort("from_ms", maintain_order=True)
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
