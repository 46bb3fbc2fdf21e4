"""Sorts the files, folders and globs that a user names into recordings and what is passed over."""

import glob
import os
import re
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import count, takewhile
from pathlib import Path

from cabsig.configs.errors import InputError, describe_os_error
from cabsig.ingest import locks
from cabsig.ingest.formats.companions import base_name, principal_of
from cabsig.ingest.formats.recognition import why_not_recording
from cabsig.ingest.own_output import is_own_output, real_path

_TRUTH = ".truth.csv"
_LABELS = (".blocks.csv", ".interference.csv")
_POSITION_LOGS = (".gpx", ".nmea", ".position.csv")
# Why such a file is passed over, if it is of no use to a recording beside it.
_BY_ENDING = {
    _TRUTH: "a truth table, which only --truth uses, and only beside its recording",
    **dict.fromkeys(_LABELS, "the labels of a simulated trip"),
    **dict.fromkeys(_POSITION_LOGS, "a position log with no recording of the same name"),
}
_SYSTEM_NAMES = re.compile(
    r"\.git|__MACOSX|\$RECYCLE\.BIN|System Volume Information|Thumbs\.db|desktop\.ini|\.DS_Store"
    r"|\._.*|~\$.*"
)
_SYSTEMS = "kept by the system or by another program"
# If such a file cannot be opened, it is safer to call it a recording.
_LIKELY_SUFFIXES = (".csv", ".tsv", ".txt", ".log", ".xlsx", ".gz", ".cfg")
# The half of a pair by which a glob may name it.
_DATA_SUFFIXES = (".dat", ".sigmf-data")
_WILDCARD = re.compile(r"[*?[]")


@dataclass(frozen=True)
class Source:
    """A recording, and the name under which the tables list it."""

    name: str
    path: Path


@dataclass(frozen=True)
class PassedOver:
    """A file that is no recording, belongs to none, and is not our own output."""

    path: str
    reason: str

    @property
    def is_truth(self) -> bool:
        """Whether it says what a recording holds, so that nobody can have meant it as one."""
        return self.path.lower().endswith((_TRUTH, *_LABELS))


@dataclass(frozen=True)
class Discovery:
    """Each file once, sorted by name. Broken recordings are kept, to be reported as failed."""

    recordings: list[Source]
    passed_over: list[PassedOver]


def discover(
    paths: Sequence[str | Path],
    skip_folder: Path | None = None,
    truth: bool = False,
    used: Sequence[Path] = (),
) -> Discovery:
    """`skip_folder` takes the output, and `used` are the files that options name."""
    this_run = real_path(skip_folder) if skip_folder else None
    found: dict[Path, Source] = {}
    reasons: dict[Path, str | None] = {}
    for argument in paths:
        for source, reason in _expand(argument, this_run):
            real = real_path(source.path)
            if real not in found or (reasons[real] and not reason):
                found[real], reasons[real] = source, reason
    for real in map(real_path, used):
        found.pop(real, None)
    # A shell's `*` names the second file of a pair, and the truth, along with the recording.
    wanted = [source for real, source in found.items() if not reasons[real]]
    recordings = [source for source in wanted if not _ending(source.path)] or wanted
    chosen = {real_path(source.path) for source in recordings}
    recordings = [each for each in recordings if not _is_half_of(each.path, chosen)]
    if paths and not recordings:
        raise InputError(f"{Path(paths[0])}: no recordings found there{_first_reason(reasons)}")
    companions = _companions(recordings, (*_POSITION_LOGS, _TRUTH) if truth else _POSITION_LOGS)
    others = {
        source: reasons[real] or _BY_ENDING[_ending(source.path)]
        for real, source in found.items()
        if real not in chosen and not _is_half_of(source.path, chosen)
        if (source.path.parent, source.path.name.lower()) not in companions
    }
    passed_over = map(PassedOver, (each.name for each in _named_apart([*others])), others.values())
    return Discovery(
        sorted(_named_apart(recordings), key=lambda source: source.name),
        sorted(passed_over, key=lambda file: file.path),
    )


def find_recordings(paths: Sequence[str | Path], skip_folder: Path | None = None) -> list[Source]:
    return discover(paths, skip_folder).recordings


def is_recording(path: Path) -> bool:
    """Whether a file met in a watched folder is to be analysed. It waits for no lock."""
    is_aside = _SYSTEM_NAMES.fullmatch(path.name) or is_own_output(path)
    return not is_aside and not _why_passed_over(path, 0) and not principal_of(path)


def _expand(argument: str | Path, this_run: Path | None) -> Iterator[tuple[Source, str | None]]:
    """Each file, and why it is no recording if it is none."""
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
        matches = [match for match in matches if _is_in_sight(match, root, this_run)]
    else:
        if not path.is_dir():
            yield Source(_spelt(path.name), path), None
            return
        root, matches = path, [path]
    for file in _walk(matches, root, this_run):
        name = file.relative_to(root)
        is_systems = any(map(_SYSTEM_NAMES.fullmatch, name.parts))
        reason = _SYSTEMS if is_systems else _why_passed_over(file, locks.PATIENCE_S)
        yield Source(_spelt(name.as_posix()), file), reason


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


def _is_in_sight(match: Path, root: Path, this_run: Path | None) -> bool:
    """Whether a walk from the root would have come to this match."""
    steps = list(takewhile(lambda step: step != root, (match, *match.parents)))
    is_in_git = any(step.name == ".git" for step in steps[1:])
    return not is_in_git and not any(is_own_output(step, this_run) for step in steps)


def _walk(starts: list[Path], root: Path, this_run: Path | None) -> Iterator[Path]:
    """Every file, and each folder that is not gone into."""
    seen: set[Path] = set()
    # Links wait until last, so that a file is named by its own place if it can be.
    plain, links = starts[::-1], list[Path]()
    while plain or links:
        path = (plain or links).pop()
        # Path.is_dir raises when not permitted.
        if not os.path.isdir(path) or (path.name == ".git" and path != root):  # noqa: PTH112
            yield path
        elif (real := real_path(path)) not in seen:
            seen.add(real)
            try:
                for child in sorted(path.iterdir(), reverse=True):
                    if not is_own_output(child, this_run):
                        (links if child.is_symlink() else plain).append(child)
            except OSError:
                yield path


def _why_passed_over(path: Path, patience_s: float) -> str | None:
    if os.path.isdir(path):  # noqa: PTH112
        return None  # It could not be listed. It may hold recordings, so it is reported as failed.
    if ending := _ending(path):
        return _BY_ENDING[ending]
    try:
        if path.suffix.lower() not in _DATA_SUFFIXES and (principal := principal_of(path)):
            return f"a part of {_spelt(principal.name)}, which is not among the inputs"
        return locks.patiently(lambda: why_not_recording(path), path, patience_s)
    except OSError as error:
        is_likely = path.suffix.lower() in _LIKELY_SUFFIXES
        return None if is_likely else f"cannot be opened: {describe_os_error(error)}"


def _ending(path: Path) -> str:
    return next(filter(path.name.lower().endswith, _BY_ENDING), "")


def _is_half_of(path: Path, recordings: set[Path]) -> bool:
    try:
        principal = principal_of(path)
    except OSError:
        return False
    return principal is not None and real_path(principal) in recordings


def _companions(recordings: list[Source], endings: Sequence[str]) -> set[tuple[Path, str]]:
    return {
        (source.path.parent, name.lower() + ending)
        for source in recordings
        for name in (base_name(source.path), source.path.stem)
        for ending in endings
    }


def _first_reason(reasons: dict[Path, str | None]) -> str:
    for path, reason in reasons.items():
        return f"; {len(reasons)} passed over, such as {_spelt(path.name)} ({reason})"
    return ""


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
