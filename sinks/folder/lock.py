"""Keeps a second run out of an output folder. The system lets go when the process ends, however."""

import errno
import os
import sys
from pathlib import Path

from cabsig.configs.errors import InputError

if sys.platform == "win32":
    import msvcrt

    def _take(descriptor: int) -> None:
        msvcrt.locking(descriptor, msvcrt.LK_NBLCK, 1)

else:
    import fcntl

    def _take(descriptor: int) -> None:
        fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)


def busy(folder: Path) -> InputError:
    return InputError(f"{folder}: another run is writing here; wait, or choose another with -o")


def lock(path: Path, folder: Path) -> int:
    """Locks this file on the folder's behalf, until the descriptor that it returns is closed."""
    descriptor = os.open(path, os.O_RDWR | os.O_CREAT, 0o666)
    try:
        _take(descriptor)
        # The run that held it may have removed the file on leaving.
        if os.path.samestat(os.fstat(descriptor), path.stat()):
            return descriptor
    except OSError as error:
        if error.errno in (errno.ENOLCK, errno.ENOTSUP, errno.ENOSYS):
            return descriptor  # Some network drives cannot; the store has a lock of its own.
    os.close(descriptor)
    raise busy(folder)
