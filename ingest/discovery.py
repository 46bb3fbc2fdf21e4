"""Turns the files, folders and globs that a user names into recordings with unique names."""

import glob
import json
import os
import re
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from itertools import count, takewhile
from pathlib import Path

from cabsig.configs.errors import InputError, describe_os_error
from cabsig.ingest.formats.recognition import looks_like_recording, principal_of

_TRUTH_ENDINGS = (".truth.csv", ".blocks.csv", ".interference.csv")
_SYSTEM_FOLDERS = (".cabsig", ".git", "__MACOSX", "$RECYCLE.BIN", "System Volume Information")
_OUR_TABLES = re.compile(
    r"(recordings|sections|pulses|errors|summary|aspects|cycles|failures|outages|statistics|gains"
    r"|messages)\.csv"
)
_OUR_FOLDERS = ("labels", "report-data")
_LARGEST_RUN_BYTES = 1 << 28
_WILDCARD = re.compile(r"[*?[]")


@dataclass(frozen=True)
class Source:
    """A recording, and the name under which the tables list it."""

    name: str
    path: Path


def find_recordings(paths: Sequence[str | Path], skip_folder: Path | None = None) -> list[Source]:
    """Every recording once, sorted by name. Broken ones are kept, to be reported as failed."""
    skipped = _real(skip_folder) if skip_folder else None
    found: dict[Path, Source] = {}
    for argument in paths:
        for source in _expand(argument, skipped):
            found.setdefault(_real(source.path), source)
    # A shell's `*` names the second file of a pair, and the truth, along with the recording.
    sources = [source for source in found.values() if not _accompanies(source.path, found)]
    return sorted(_named_apart(sources), key=lambda source: source.name)


def _expand(argument: str | Path, skipped: Path | None) -> list[Source]:
    path = Path(argument)
    if not str(argument):
        raise InputError("an empty path names no recording")
    try:
        path.stat()
    except OSError as error:
        if not _WILDCARD.search(str(path)):
            raise InputError(f"{path}: {describe_os_error(error)}") from None
        root, matches = _glob(path)
        if not matches:
            raise InputError(f"{path}: no such file, and no file matches it") from None
        matches = [match for match in matches if _is_in_sight(match, root, skipped)]
    else:
        if not path.is_dir():
            return [Source(_spelt(path.name), path)]
        root, matches = path, [path]
    files = list(_walk(matches, skipped))
    if not files:
        raise InputError(f"{path}: no recordings found there")
    return [Source(_spelt(file.relative_to(root).as_posix()), file) for file in files]


def _glob(pattern: Path) -> tuple[Path, list[Path]]:
    """The folder at which the pattern starts, taken literally, and what matches below it."""
    folders = list(takewhile(os.path.isdir, reversed(pattern.parents)))
    root = folders[-1] if folders else pattern.parent
    rest = str(pattern.relative_to(root))
    # Unlike glob.glob, Path.glob does not follow links round a loop in `**`.
    if "**" in Path(rest).parts and all(part == "**" or "**" not in part for part in pattern.parts):
        return root, sorted(root.glob(_any_case(rest)))
    return root, sorted(root / match for match in glob.glob(_any_case(rest), root_dir=root))  # noqa: PTH207


def _any_case(pattern: str) -> str:
    """Makes `*.wav` find `.WAV` too, as it does on Windows."""
    return re.sub(
        r"(?<=\.)\w+$", lambda end: "".join(f"[{c.lower()}{c.upper()}]" for c in end[0]), pattern
    )


def _is_in_sight(match: Path, root: Path, skipped: Path | None) -> bool:
    """Whether a walk from the root would have come to this match."""
    steps = takewhile(lambda step: step != root, (match, *match.parents))
    return not any(is_passed_over(step, skipped) for step in steps)


def _walk(starts: list[Path], skipped: Path | None) -> Iterator[Path]:
    seen: set[Path] = set()
    # Links wait until last, so that a file is named by its own place if it can be.
    plain, links = starts[::-1], list[Path]()
    while plain or links:
        path = (plain or links).pop()
        if not os.path.isdir(path):  # noqa: PTH112 (Path.is_dir raises when not permitted.)
            if is_recording(path):
                yield path
        elif (real := _real(path)) not in seen:
            seen.add(real)
            try:
                for child in sorted(path.iterdir(), reverse=True):
                    if not is_passed_over(child, skipped):
                        (links if child.is_symlink() else plain).append(child)
            except OSError:
                yield path  # It may hold recordings, so it is reported as failed.


def is_passed_over(path: Path, skipped: Path | None = None) -> bool:
    """Whether it is the system's, or our own output. `skipped` is this run's folder."""
    if path.name in _SYSTEM_FOLDERS or path.name.startswith("._"):
        return True
    if (path.name in _OUR_FOLDERS or _is_like_our_tables(path)) and (
        _real(path.parent) == skipped or _is_our_run(path.with_name("run.json"))
    ):
        return True
    return skipped is not None and path.is_dir() and _real(path) == skipped


def _is_like_our_tables(path: Path) -> bool:
    """Of our output only the CSV tables could pass for recordings. Later releases add some."""
    if _OUR_TABLES.fullmatch(path.name):
        return True
    with suppress(OSError):
        if path.suffix == ".csv" and path.is_file():
            with path.open("rb") as file:
                return file.read(10).startswith((b"recording,", b"receiver,"))
    return False


def _is_our_run(path: Path) -> bool:
    try:
        if not path.is_file() or path.stat().st_size > _LARGEST_RUN_BYTES:
            return False
        run = json.loads(path.read_bytes())
    except (OSError, ValueError, RecursionError):
        return False
    return isinstance(run, dict) and run.get("program") == "cabsig"


def is_recording(path: Path) -> bool:
    """Whether a file met in a folder is to be analysed."""
    is_truth = path.name.lower().endswith(_TRUTH_ENDINGS)
    return not is_truth and not principal_of(path) and looks_like_recording(path)


def _accompanies(path: Path, found: dict[Path, Source]) -> bool:
    if path.name.lower().endswith(_TRUTH_ENDINGS):
        return any(not other.name.lower().endswith(_TRUTH_ENDINGS) for other in found)
    principal = principal_of(path)
    return principal is not None and _real(principal) in found


def _named_apart(sources: list[Source]) -> Iterator[Source]:
    """Gives namesakes as many of their parent folders as it takes, or else a number."""
    names = [source.name for source in sources]
    while True:
        uses = Counter(names)
        longer = [
            _with_parent(name, source.path) if uses[name] > 1 else name
            for name, source in zip(names, sources, strict=True)
        ]
        if longer == names:
            break
        names = longer
    taken: set[str] = set()
    for name, source in zip(names, sources, strict=True):
        if name in taken:
            numbered = (f"{name} ({number})" for number in count(2))
            name = next(free for free in numbered if free not in taken and free not in uses)
        taken.add(name)
        yield Source(name, source.path)


def _with_parent(name: str, path: Path) -> str:
    parts = Path(os.path.abspath(path)).parts[1:]  # noqa: PTH100 (resolve would follow links.)
    return _spelt("/".join(parts[-(name.count("/") + 2) :]))


def _spelt(name: str) -> str:
    """A name fit for UTF-8: bytes that the system could not decode are written as `%C0`."""
    name = re.sub("[\udc80-\udcff]", lambda byte: f"%{ord(byte[0]) & 0xFF:02X}", name)
    return name.encode(errors="replace").decode()


def _real(path: Path) -> Path:
    return Path(os.path.realpath(path))  # Path.resolve raises on a loop of links.
