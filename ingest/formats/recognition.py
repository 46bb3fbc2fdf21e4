"""Tells what a file is: by its first bytes where they say, and otherwise by its name."""

import re
import stat
from contextlib import suppress
from pathlib import Path

from cabsig.configs.errors import InputError
from cabsig.configs.runtime.raw_layout import RawLayout
from cabsig.ingest.formats import signatures
from cabsig.ingest.formats.companions import principal_of
from cabsig.ingest.formats.reencoding import check_not_reencoded
from cabsig.ingest.formats.text import sources
from cabsig.ingest.formats.text.layout import find_layout, why_not_samples
from cabsig.ingest.formats.text.table import AmbiguousError
from cabsig.ingest.formats.text_encoding import detect_encoding
from cabsig.ingest.formats.unknown_header import why_not_bare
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
TEXT, _WORKBOOK, _MEDIA = "text.reader", "text.workbook", "audio.media"
_TABLE_SUFFIXES = (".csv", ".tsv")
_BY_SUFFIX = {".sigmf-meta": "sigmf", ".sigmf-data": "sigmf", ".ana": "zetlab"}
_BY_PRINCIPAL = {".par": "lgraph", ".cfg": "comtrade.reader", ".ana": "zetlab"}
# A file so named that lacks its signature is a damaged recording.
_SIGNED_SUFFIXES = {
    *(".wav", ".wave", ".bwf", ".rf64", ".w64", ".flac", ".aif", ".aiff", ".aifc"),
    *(".mp3", ".ogg", ".oga", ".opus", ".caf", ".au", ".npy", ".tdms", ".par"),
    *(".m4a", ".aac", ".wma", ".amr", ".mat", ".lvm", ".cff"),
}
# Recordings in forms that only their makers' programs read, or that must first be unpacked.
_CLOSED_SUFFIXES = {
    **dict.fromkeys(
        (".wfm", ".isf", ".trc", ".psdata", ".sal", ".sr", ".wdq", ".dxd", ".d7d", ".tdm", ".aup3"),
        "export it from its own program as CSV or WAV",
    ),
    ".npz": "save the samples alone, with numpy.save",
    ".sigmf": "unpack it with tar",
}
_VIDEO_SUFFIXES = (".mp4", ".mov", ".avi", ".mkv", ".webm", ".wmv", ".m4v", ".3gp", ".asf")
_HEAD_BYTES = 4096


def choose_reader(path: Path, layout: RawLayout) -> str:
    """The name of the module that reads the file."""
    head, suffix = _read_head(path), path.suffix.lower()
    if reader := _reader_by_content(head, path):
        return reader
    check_not_reencoded(head)
    if suffix in _CLOSED_SUFFIXES:
        raise InputError(f"is a {suffix} file, which cannot be read: {_CLOSED_SUFFIXES[suffix]}")
    if kind := signatures.foreign_kind(head):
        if kind.advice:
            raise InputError(f"is {kind.what}, which cannot be read: {kind.advice}")
        raise InputError(f"is no recording but {kind.what}")
    if suffix in _SIGNED_SUFFIXES or suffix == ".xlsx":
        raise InputError(f"is damaged or misnamed: it does not begin as a {suffix} file does")
    if cause := why_not_bare(path):
        raise InputError(cause)
    if suffix in RAW_SUFFIXES or (layout.rate_hz and suffix not in _TABLE_SUFFIXES):
        return "raw"
    raise InputError(
        "is not a recording of a known kind; for bare samples give --rate, --dtype and --channels"
    )


def why_not_recording(path: Path) -> str | None:
    """None if a file met in a folder is meant as a recording, even a broken one."""
    suffix = path.suffix.lower()
    if any(
        suffix in known for known in (_SIGNED_SUFFIXES, _BY_SUFFIX, RAW_SUFFIXES, _CLOSED_SUFFIXES)
    ):
        return None
    is_table = path.name.lower().removesuffix(".gz").endswith(_TABLE_SUFFIXES)
    try:
        head = _read_head(path)
        reader = _reader_by_content(head, path)
        if reader == TEXT:
            return why_not_samples(sources.of_file(path))
        if reader == _WORKBOOK:
            from cabsig.ingest.formats.text import workbook

            return workbook.why_not_recording(path)
    except InputError as error:
        may_be_one = is_table or suffix == ".xlsx" or isinstance(error, AmbiguousError)
        return None if may_be_one else str(error).removeprefix("is ")
    if reader == _MEDIA and suffix in _VIDEO_SUFFIXES:
        from cabsig.ingest.formats.audio import media

        return None if media.is_sound_alone(path) else "a video; name it to analyse its sound"
    if reader or is_table or _is_packed_recording(path, head):
        return None
    if kind := signatures.foreign_kind(head):
        return None if kind.advice else kind.what
    return (
        why_not_bare(path) or "of no known kind; if it holds bare samples, name it and give --rate"
    )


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
    suffix = path.suffix.lower()
    if reader := _BY_SUFFIX.get(suffix) or signatures.reader_by_signature(head):
        return reader
    if (principal := principal_of(path)) and principal.suffix.lower() in _BY_PRINCIPAL:
        return _BY_PRINCIPAL[principal.suffix.lower()]
    if head.startswith(signatures.GZIP):
        return _reader_of_packed(path)
    if head.startswith(signatures.ZIP):
        return _WORKBOOK if suffix == ".xlsx" or _is_workbook(path) else None
    if signatures.is_bare_aac(head):
        return _MEDIA
    if re.match(signatures.MP3_FRAME, head) and (suffix not in RAW_SUFFIXES or _is_mp3(head)):
        return "audio.reader"
    if suffix == ".mat" and b"\0" in head[:4]:  # Version 4 has no signature.
        return "matlab.reader"
    if signatures.foreign_kind(head) or not detect_encoding(head):
        return None
    if suffix in (".lvm", ".mat") or not (suffix in RAW_SUFFIXES or suffix in _SIGNED_SUFFIXES):
        return TEXT  # LabVIEW can leave out its headers, and MATLAB can save as text.
    # Samples that keep to a narrow range can pass for letters, but not for a table.
    with suppress(InputError):
        return TEXT if suffix in RAW_SUFFIXES and find_layout(sources.of_file(path)) else None
    return None


def _reader_of_packed(path: Path) -> str | None:
    head = sources.head_of(sources.of_file(path), _HEAD_BYTES)
    if reader := signatures.reader_by_signature(head):
        return reader if reader == "text.lvm" else None
    return TEXT if detect_encoding(head) and not signatures.foreign_kind(head) else None


def _is_packed_recording(path: Path, head: bytes) -> bool:
    inner = Path(path.stem).suffix.lower()
    is_packed = head.startswith((signatures.GZIP, b"BZh", b"\xfd7zXZ"))
    return is_packed and (inner in (*_SIGNED_SUFFIXES, *RAW_SUFFIXES, *_TABLE_SUFFIXES))


def _is_workbook(path: Path) -> bool:
    import zipfile

    with (
        suppress(zipfile.BadZipFile, ValueError, NotImplementedError),
        zipfile.ZipFile(path) as zip_,
    ):
        return "xl/workbook.xml" in zip_.namelist()
    return False


def _is_mp3(head: bytes) -> bool:
    from cabsig.ingest.formats.audio.mp3 import frames_follow

    return frames_follow(head, 0, 4)
