"""Replaces a set of files all together, or not at all."""

import shutil
import sys
import time
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path

from cabsig.configs.errors import InputError, describe_os_error

# A virus scanner holds a new file for a moment.
_PAUSES_S = (0.05, 0.15, 0.3, 0.5)


def check_not_held(path: Path) -> None:
    """On Windows, a file that a program such as Excel has open cannot be replaced."""
    if sys.platform == "win32" and path.is_file():
        _move(path, path, path)


def swap_files(
    folder: Path, outdated: Iterable[str], drafts: Path, names: Iterable[str], spare: Path
) -> None:
    """The old files go to `spare` first, so that all can be put back if one will not move."""
    shutil.rmtree(spare, ignore_errors=True)
    moves = [(folder / name, spare / name, name) for name in outdated]
    moves += [(drafts / name, folder / name, name) for name in names]
    done = []
    try:
        for source, target, name in moves:
            target.parent.mkdir(parents=True, exist_ok=True)
            _move(source, target, folder / name)
            done.append((source, target))
    except BaseException:
        for source, target in reversed(done):
            with suppress(OSError):
                target.replace(source)
        raise
    shutil.rmtree(spare, ignore_errors=True)


def _move(source: Path, target: Path, known_as: Path) -> None:
    for pause_s in (*_PAUSES_S, None):
        try:
            source.replace(target)
            return
        except PermissionError as error:
            if pause_s is None:
                raise InputError(
                    f"{known_as}: cannot be replaced ({describe_os_error(error)}); if it is open"
                    " in another program, such as Excel, close it and run again."
                    " Nothing has been changed"
                ) from None
            time.sleep(pause_s)
