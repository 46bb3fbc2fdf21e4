"""Turns whatever goes wrong in writing a folder into one line for the user."""

import re
import sqlite3
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from cabsig.configs.errors import CabsigError, InputError, describe_os_error

# SQLite, polars and each system have their own words for it.
_NO_ROOM = re.compile(r"disk is full|no space left|not enough space|quota exceeded", re.IGNORECASE)


@contextmanager
def explaining_disk_errors(path: Path, advice: str) -> Iterator[None]:
    try:
        yield
    except CabsigError:
        raise
    except BaseException as error:  # A panic in polars is no Exception.
        if _NO_ROOM.search(str(error)):
            raise InputError(f"{path}: the disk is full; {advice}") from None
        if isinstance(error, OSError):
            raise InputError(f"{error.filename or path}: {describe_os_error(error)}") from None
        if isinstance(error, sqlite3.Error):
            raise InputError(f"{path}: cannot be written: {error}; {advice}") from None
        raise
