"""Writing simulated data so that a failed run leaves the old files as they were."""

import hashlib
import os
import shutil
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path

from cabsig.configs.errors import InputError


@contextmanager
def drafts(paths: Iterable[Path]) -> Iterator[dict[Path, Path]]:
    """A draft for each path. They take the paths' places if all goes well, or else are removed."""
    draft = {path: path.with_name(f".{os.urandom(6).hex()}.part") for path in paths}
    try:
        yield draft
        for path, finished in draft.items():
            finished.replace(path)
    except OSError as error:
        # The user knows the file by its final name.
        for path in draft:
            if error.filename == str(draft[path]):
                error.filename = str(path)
        raise
    finally:
        for unfinished in draft.values():
            unfinished.unlink(missing_ok=True)


def require_room(path: Path, size_bytes: float) -> None:
    """Makes the path's folder, and refuses at once what would fill the disk later."""
    if path.parent.is_file():
        raise InputError(f"{path.parent}: is a file, not a folder")
    path.parent.mkdir(parents=True, exist_ok=True)
    if size_bytes > (free := shutil.disk_usage(path.parent).free):
        raise InputError(f"{path}: needs {size_bytes / 1e9:.1f} GB, and {free / 1e9:.1f} are free")


def rounded(row: Iterable[object]) -> list[object]:
    """A table's row with its times to 0.1 ms."""
    return [f"{cell:.4f}" if isinstance(cell, float) else cell for cell in row]


def digest(path: Path) -> str:
    """By which a file is later recognised as ours, and unchanged."""
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()[:16]
