"""Brings the folder's tables and report up to date in the background, after each correction."""

import threading
from collections.abc import Callable

from cabsig.configs.errors import CabsigError, describe_os_error

# Corrections come in bursts. A table that is open in a spreadsheet is tried again later.
_QUIET_S, _RETRY_S = 0.5, 5


class Writer:
    """`write` does nothing if all is up to date. `error` says why it last failed, if it did."""

    def __init__(self, write: Callable[[], None]) -> None:
        self._write = write
        self._changed = threading.Condition()
        self._asked = self._done = 0
        self._is_closing = False
        self.error = ""
        self._thread = threading.Thread(target=self._run, daemon=True)
        self._thread.start()

    @property
    def is_busy(self) -> bool:
        return self._asked != self._done

    def ask(self) -> None:
        with self._changed:
            self._asked += 1
            self._changed.notify()

    def close(self) -> None:
        """Waits for one last try."""
        with self._changed:
            self._is_closing = True
            self._changed.notify()
        while self._thread.is_alive():
            self._thread.join(0.2)  # On Windows only a short wait lets Ctrl-C through.

    def _run(self) -> None:
        is_last = False
        while not is_last:
            with self._changed:
                self._changed.wait_for(lambda: self.is_busy or self._is_closing)
                while not self._is_closing and self._changed.wait(
                    _RETRY_S if self.error else _QUIET_S
                ):
                    pass
                asked, is_last = self._asked, self._is_closing
            try:
                self._write()
                self._done, self.error = asked, ""
            except CabsigError as error:
                self.error = str(error)
            except OSError as error:
                self.error = f"{error.filename}: {describe_os_error(error)}"
            except Exception as error:  # The page must not say for ever that it is being written.
                self.error = repr(error)
