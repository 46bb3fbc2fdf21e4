"""Tells what a file is: by its first bytes where they say, and otherwise by its name."""

import re
import stat
from contextlib import suppress
from pathlib import Path

from cabsig.configs.errors import InputError
from cabsig.configs.runtime.raw_layout import RawLayout
from cabsig.ingest.formats.text_encoding import detect_encoding
from cabsig.ingest.formats.text_table import find_table, holds_samples
from cabsig.ingest.recording import NoSamplesError

# With the sample type that the suffix implies, if any.
RAW_SUFFIXES = {
    **dict.fromkeys((".raw", ".pcm", ".bin", ".dat")),
    ".s16": "int16",
    ".i16": "int16",
    ".s32": "int32",
    ".i32": "int32",
    ".f32": "float32",
    ".f64": "float64",
}
TABLE_SUFFIXES = (".csv", ".tsv")
_SIGNATURES = {
    "wav": rb"(RIFF|RF64|BW64)....WAVE|riff\x2e\x91\xcf\x11",
    "audio": rb"fLaC|OggS|FORM....AIF[FC]|RIFX....WAVE|caff\0|\.snd\0|ID3[\x02-\x04]\0",
    "npy": rb"\x93NUMPY",
    "tdms": rb"TDSm",
    "lgraph": rb"2571090,1618190|3571090,7859525",
}
# A layer III frame header. Bare samples can begin like that too, so a raw suffix outranks it.
_MP3_FRAME = rb"\xff[\xe2\xe3\xf2\xf3\xfa\xfb][\x10-\xeb]"
_NOT_RECORDINGS = (
    rb"\xff\xd8\xff|\x89PNG|GIF8|%PDF|PK\x03\x04|Rar!|7z\xbc|\x1f\x8b\x08|\xd0\xcf\x11\xe0"
)
_SIGMF_SUFFIXES = (".sigmf-meta", ".sigmf-data")
# A file so named that lacks its signature is a damaged recording.
_SIGNED_SUFFIXES = {
    *(".wav", ".wave", ".bwf", ".rf64", ".w64", ".flac", ".aif", ".aiff", ".aifc"),
    *(".mp3", ".ogg", ".oga", ".opus", ".caf", ".au", ".npy", ".tdms", ".par"),
}
_PRINCIPAL_SUFFIXES = {".dat": ".par", ".sigmf-data": ".sigmf-meta"}
_HEAD_BYTES = 4096


def choose_reader(path: Path, layout: RawLayout) -> str:
    """The name of the module that reads the file."""
    head, suffix = _read_head(path), path.suffix.lower()
    if suffix in _SIGMF_SUFFIXES:
        return "sigmf"
    if reader := _reader_by_content(head, path):
        return reader
    if suffix in _SIGNED_SUFFIXES:
        raise InputError(f"is damaged or misnamed: it does not begin as a {suffix} file does")
    if suffix in RAW_SUFFIXES or (
        layout.rate_hz and suffix not in TABLE_SUFFIXES and not re.match(_NOT_RECORDINGS, head)
    ):
        return "raw"
    raise InputError(
        "is not a recording of a known kind; for bare samples give --rate, --dtype and --channels"
    )


def looks_like_recording(path: Path) -> bool:
    """Whether a file met in a folder is meant as a recording, even a broken one."""
    suffix = path.suffix.lower()
    if suffix in _SIGNED_SUFFIXES or suffix in (*_SIGMF_SUFFIXES, *RAW_SUFFIXES):
        return True
    try:
        reader = _reader_by_content(_read_head(path), path)
        if reader == "text":
            return holds_samples(path)
    except (InputError, OSError):
        reader = None
    return reader is not None or suffix in TABLE_SUFFIXES


def principal_of(path: Path) -> Path | None:
    """The file that describes this one, if this is the second of a pair."""
    suffix = _PRINCIPAL_SUFFIXES.get(path.suffix.lower())
    return sibling(path, suffix) if suffix else None


def sibling(path: Path, suffix: str) -> Path | None:
    """The file of the same name with another suffix, in lower or upper case."""
    candidates = (path.with_suffix(case) for case in (suffix, suffix.upper(), suffix.title()))
    return next(filter(Path.is_file, candidates), None)


def reader_by_signature(head: bytes) -> str | None:
    """The reader of the format that always begins like this."""
    found = (name for name, start in _SIGNATURES.items() if re.match(start, head, re.DOTALL))
    return next(found, None)


def _read_head(path: Path) -> bytes:
    mode = path.stat().st_mode
    if not (stat.S_ISREG(mode) or stat.S_ISDIR(mode)):  # Opening a pipe could wait for ever.
        raise InputError("is not a regular file")
    with path.open("rb") as file:
        head = file.read(_HEAD_BYTES)
    if not head:
        raise NoSamplesError("is empty")
    return head


def _reader_by_content(head: bytes, path: Path) -> str | None:
    if reader := reader_by_signature(head):
        return reader
    suffix = path.suffix.lower()
    if suffix == ".dat" and principal_of(path):
        return "lgraph"
    if suffix not in RAW_SUFFIXES and re.match(_MP3_FRAME, head):
        return "audio"
    if suffix in _SIGNED_SUFFIXES or not detect_encoding(head):
        return None
    if suffix not in RAW_SUFFIXES:
        return "text"
    # Samples that keep to a narrow range can pass for letters, but not for a table.
    with suppress(InputError):
        return "text" if find_table(path) else None
    return None
