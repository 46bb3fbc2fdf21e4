"""The files that belong to a recording: its other halves, and the tables beside it."""

from contextlib import suppress
from pathlib import Path

from cabsig.ingest.formats.signatures import reader_by_signature

# By the suffix of the file that stands for the recording.
_OTHER_HALVES = {
    ".par": (".dat",),
    ".cfg": (".dat", ".hdr", ".inf"),
    ".sigmf-meta": (".sigmf-data",),
    ".ana": (".anp", ".xml"),
    ".tdms": (".tdms_index",),
}


def sibling(path: Path, suffix: str) -> Path | None:
    """The file of the same name with another suffix, in lower or upper case."""
    candidates = (path.with_suffix(case) for case in (suffix, suffix.upper(), suffix.title()))
    return next(filter(Path.is_file, candidates), None)


def principal_of(path: Path) -> Path | None:
    """The file that stands for the recording, if this is one of its other halves."""
    for suffix, others in _OTHER_HALVES.items():
        found = path.suffix.lower() in others and sibling(path, suffix)
        if found and (suffix != ".cfg" or _may_be_comtrade(found)):
            return found
    return None


def files_of(path: Path) -> list[Path]:
    """The path, and then every other file that holds a part of its recording."""
    files = [path]
    with suppress(OSError, ValueError):
        principal = principal_of(path) or path
        others = _OTHER_HALVES.get(principal.suffix.lower(), ())
        files += [principal, *filter(None, (sibling(principal, other) for other in others))]
    return list(dict.fromkeys(files))


def base_name(recording: Path) -> str:
    """The NAME of `NAME.truth.csv` and the like: `trip` for `trip.wav` and `trip.csv.gz`."""
    is_packed = recording.suffix.lower() == ".gz"
    return Path(recording.stem).stem if is_packed else recording.stem


def _may_be_comtrade(path: Path) -> bool:
    """All manner of programs keep their settings in a `.cfg` file."""
    with suppress(OSError), path.open("rb") as file:
        return reader_by_signature(file.read(1024)) == "comtrade.reader"
    return True
