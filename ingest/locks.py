"""Waits for a file that a recorder or a virus scanner has locked for a moment."""

import os
import time
from collections.abc import Callable
from pathlib import Path
from typing import TypeVar

from cabsig.configs.errors import InputError

PATIENCE_S = 10.0
# A file whose permissions bar us is unlikely to open, and an archive may hold thousands.
_BARRED_PATIENCE_S = 1.0
_RETRY_S = 0.1
_Result = TypeVar("_Result")


class LockedError(InputError):
    """The file may not be read just now. Windows reports a lock as a lack of permission."""


def patiently(action: Callable[[], _Result], path: Path, patience_s: float) -> _Result:
    """Repeats the action while it finds the file locked."""
    began_s = time.monotonic()
    while True:
        try:
            return action()
        except (PermissionError, LockedError):
            if not os.access(path, os.R_OK):
                patience_s = min(patience_s, _BARRED_PATIENCE_S)
            if time.monotonic() - began_s >= patience_s:
                raise
        time.sleep(_RETRY_S)
