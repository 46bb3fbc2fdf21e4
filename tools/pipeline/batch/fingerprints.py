"""Digests of all that decides a recording's rows. Saved rows are reused only under the same."""

import hashlib
import os
import sysconfig
from collections.abc import Iterable, Iterator
from contextlib import suppress
from importlib.machinery import all_suffixes
from importlib.metadata import PackageNotFoundError, entry_points, version
from importlib.util import find_spec
from pathlib import Path

import msgspec

from cabsig.configs.runtime.settings import Settings
from cabsig.ingest.formats.companions import files_of
from cabsig.ingest.pulse_table import truth_path
from cabsig.sinks.folder.drafts import digest

_PACKAGES = ("configs", "ingest", "stages", "sinks", "tools")
_LIBRARIES = ("numpy", "numba", "scipy", "soundfile", "polars", "npTDMS", "av", "h5py", "openpyxl")
_PLUG_IN_GROUP = "cabsig.stages"
_DIGITS = 24


def code_digest() -> str:
    """Of our own files, the layout of the rows among them. A version misses an edit in place."""
    return _digest_of([list(_module_digests(f"cabsig.{package}")) for package in _PACKAGES])


def plug_in_digest(stage_type: str) -> str:
    """Of the code behind a stage from another package."""
    found = entry_points(group=_PLUG_IN_GROUP, name=stage_type)
    return _digest_of(
        [
            (each.value, each.dist and each.dist.version, list(_module_digests(top)))
            for each in found
            for top in each.module.split(".")[:1]
        ]
    )


def stage_types(settings: Settings) -> list[str]:
    return sorted({stage.type for receiver in settings.receivers for stage in receiver.stages})


def run_fingerprint(settings: Settings) -> str:
    """Of the settings, the files that a stage's keys name, and the code."""
    keys = [stage.keys for receiver in settings.receivers for stage in receiver.stages]
    named = [_state(Path(text)) for text in _texts(keys) if os.path.isfile(text)]  # noqa: PTH113
    registered = entry_points(group=_PLUG_IN_GROUP).names
    plug_ins = [plug_in_digest(name) for name in stage_types(settings) if name in registered]
    return _digest_of([settings, named, code_digest(), plug_ins, list(map(_version, _LIBRARIES))])


def fingerprint_and_size(path: Path, truth: bool, run: str) -> tuple[str, int]:
    """A recording's fingerprint, which begins with the run's, and the bytes of all its files."""
    files = files_of(path) + ([truth_path(path)] if truth and path.name else [])
    states = list(map(_state, files))
    return run + _digest_of(states), sum(size_bytes for _, size_bytes, _ in states)


def of_one_run(fingerprint: str, other: str) -> bool:
    """Whether the two were made with the same settings and code."""
    return fingerprint[:_DIGITS] == other[:_DIGITS]


def _state(path: Path) -> tuple[bytes, int, str]:
    """With its place, as an unpacked archive has namesakes of one size and one date."""
    with suppress(OSError):  # The ingest process will say what is wrong with it.
        status = path.stat()
        return os.fsencode(os.path.realpath(path)), status.st_size, str(status.st_mtime_ns)
    return b"", 0, ""


def _module_digests(name: str) -> Iterator[tuple[bytes, str]]:
    """Every file of a package. A lone module comes with the modules that it may import."""
    spec = find_spec(name)
    if spec and spec.submodule_search_locations:
        for folder in spec.submodule_search_locations:
            yield from _file_digests(folder, _names_under(folder))
    elif spec and spec.origin:
        module = Path(spec.origin)
        files = [module]
        if str(module.parent) not in sysconfig.get_paths().values():
            files = [file for end in all_suffixes() for file in module.parent.glob(f"*{end}")]
        yield from _file_digests(str(module.parent), (file.name for file in files))


def _names_under(folder: str) -> Iterator[str]:
    """Every run waits for this, so the caches are not even listed."""
    for parent, folders, files in os.walk(folder):
        folders[:] = [name for name in folders if name != "__pycache__" and name[0] != "."]
        within = parent[len(folder) + 1 :].replace(os.sep, "/")
        yield from (f"{within}/{name}" if within else name for name in files)


def _file_digests(folder: str, names: Iterable[str]) -> Iterator[tuple[bytes, str]]:
    for name in sorted(names):
        path = Path(folder, name)
        with suppress(OSError):
            if not path.name.startswith(".") and path.is_file():
                yield os.fsencode(name), digest(path)


def _texts(value: object) -> Iterator[str]:
    if isinstance(value, str):
        yield value
    elif isinstance(value, list | dict):
        for item in value.values() if isinstance(value, dict) else value:
            yield from _texts(item)


def _version(library: str) -> str | None:
    with suppress(PackageNotFoundError):
        return version(library)
    return None


def _digest_of(value: object) -> str:
    return hashlib.sha256(msgspec.msgpack.encode(value)).hexdigest()[:_DIGITS]
