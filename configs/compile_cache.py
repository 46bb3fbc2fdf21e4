"""Where compiled code is kept between runs, so that it cannot go stale.

numba notices a change only in a function's own file. So each module gets a folder named after a
digest of all of our source that it imports, however indirectly. A damaged file there is removed.
"""

import hashlib
import io
import os
import pickletools
import re
import shutil
import sys
import tempfile
from collections import deque
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import cache
from pathlib import Path

_IMPORT = re.compile(rb"^(?:from (cabsig[\w.]*) import (\([^)]*|.*)|import (cabsig[\w.]*))", re.M)
_listeners: list[Callable[[], None]] = []


@contextmanager
def telling_of_compilation(callback: Callable[[], None]) -> Iterator[None]:
    """Calls back whenever a function is not in the cache, and has to be compiled."""
    _listeners.append(callback)
    try:
        yield
    finally:
        _listeners.remove(callback)


def tell_of_compilation() -> None:
    for callback in _listeners:
        callback()


@cache
def cache_folder(module: str, users_folder: str) -> Path | None:
    """A writable folder with only whole files of this very source, or None if there can be none."""
    path = Path(sys.modules[module].__file__ or "")
    owner = _digest(os.fsencode(path))
    name = f"{owner}-{_digest(*(_read(source)[0] for source in _sources(path)))}"
    for root in _roots(users_folder):
        with suppress(OSError):
            if not (root / name).is_dir():
                for outdated in root.glob(f"{owner}-*"):
                    if outdated.name != name:
                        shutil.rmtree(outdated, ignore_errors=True)
                (root / name).mkdir(parents=True, exist_ok=True)
            tempfile.TemporaryFile(dir=root / name).close()
            for file in (root / name).glob("*/*.nb[ic]"):
                if not _is_whole(file.read_bytes()):
                    file.unlink(missing_ok=True)
            return root / name
    return None


def _roots(users_folder: str) -> list[Path]:
    home = os.environ.get("LOCALAPPDATA") or os.environ.get("XDG_CACHE_HOME")
    home = home or os.path.expanduser("~/.cache")  # noqa: PTH111 (It does not raise.)
    asked = [Path(users_folder, "cabsig")] if users_folder else []
    return [*asked, Path(__file__).with_name("__pycache__") / "compiled", Path(home, "cabsig")]


def _sources(path: Path) -> list[Path]:
    """The file, and every file of ours that importing it has loaded."""
    found = [path]
    for source in found:
        for name in _read(source)[1]:
            file = getattr(sys.modules.get(name), "__file__", None)
            if file and Path(file) not in found:
                found.append(Path(file))
    return found


@cache
def _read(path: Path) -> tuple[bytes, list[str]]:
    """Its text, and what it imports. Each imported name may be a module too."""
    text, names = path.read_bytes(), []
    for package, items, module in _IMPORT.findall(text):
        names += [package or module, *(package + b"." + x for x in re.findall(rb"\w+", items))]
    return text, [name.decode() for name in names]


def _is_whole(content: bytes) -> bool:
    """Whether it is pickles from end to end. They are parsed, not loaded."""
    stream = io.BytesIO(content)
    try:
        while True:
            deque(pickletools.genops(stream), 0)
            if stream.tell() == len(content):
                return True
    except (ValueError, OverflowError, MemoryError):
        return False


def _digest(*parts: bytes) -> str:
    # Short, as a path on Windows has only 260 characters.
    return hashlib.sha256(b"\0".join(parts)).hexdigest()[:12]
