"""Hears the requests to end a live run: Ctrl-C, a kill that can be caught, a closed terminal."""

import signal
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager

# `timeout` and a shell's job control may each pass on the same signal.
_ECHO_S = 0.5
# The lowest of Windows' console events that end the process: closing, logging off, shutting down.
_CLOSE_EVENT = 2


@contextmanager
def counting_signals() -> Iterator[list[float]]:
    """Gives the times of the requests to end. A second Ctrl-C is not waited on."""
    times_s: list[float] = []

    def note(number: int, _: object) -> None:
        times_s.append(time.monotonic())
        if number == signal.SIGINT and times_s[-1] > times_s[0] + _ECHO_S:
            raise KeyboardInterrupt

    numbers = [signal.SIGINT, signal.SIGTERM]
    # A closed terminal, and Ctrl-Break on Windows; but `nohup` has asked for the run to go on.
    others = (getattr(signal, name, None) for name in ("SIGHUP", "SIGBREAK"))
    numbers += [
        number for number in others if number and signal.getsignal(number) != signal.SIG_IGN
    ]
    before = {number: signal.signal(number, note) for number in numbers}
    try:
        with _outlasting_the_console(times_s):
            yield times_s
    finally:
        for number, handler in before.items():
            signal.signal(number, handler)


def hold_closing(event: int, times_s: list[float], saved: threading.Event) -> bool:
    """Windows ends the process when this returns, or after about 5 s. False passes it on."""
    if event < _CLOSE_EVENT:
        return False
    times_s.append(time.monotonic())
    return saved.wait()


@contextmanager
def _outlasting_the_console(times_s: list[float]) -> Iterator[None]:
    if sys.platform == "win32":
        import ctypes

        saved, register = threading.Event(), ctypes.windll.kernel32.SetConsoleCtrlHandler
        as_handler = ctypes.WINFUNCTYPE(ctypes.c_int, ctypes.c_uint)
        handler = as_handler(lambda event: hold_closing(event, times_s, saved))
        register(handler, True)
        try:
            yield
        finally:
            saved.set()
            register(handler, False)
    else:
        yield
