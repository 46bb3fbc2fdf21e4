"""The settings with which every per-sample loop is compiled."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
from numba.core import event
from numba.extending import register_jitable

from cabsig.configs.compile_cache import cache_folder

F = TypeVar("F", bound=Callable[..., Any])


def compiled(function: F) -> F:
    """Compiles with exact arithmetic, so that a result cannot depend on where a chunk ends."""
    return _compile(function, fastmath=False)


def compiled_part(function: F) -> F:
    """Only compiled code calls it, and holds a copy. That compiles and loads faster."""
    return register_jitable(error_model="numpy")(function)


def compiled_unordered(function: F) -> F:
    """Also lets sums be reordered, for SIMD. Only for loops whose length no chunk can change."""
    return _compile(function, fastmath={"reassoc", "contract"})


def call_when_compiling(callback: Callable[[], None]) -> None:
    """Calls back whenever a function is not in the cache, and has to be compiled."""

    class Listener(event.Listener):
        def on_start(self, _: object) -> None:
            callback()

        def on_end(self, _: object) -> None:
            pass

    event.register("numba:compile", Listener())  # type: ignore[no-untyped-call]


def _compile(function: F, fastmath: bool | set[str]) -> F:
    config: Any = numba.config
    folder = cache_folder(function.__module__, config.CACHE_DIR)
    # numba reads this setting as it wraps a function. A plug-in's own functions keep the user's.
    users_folder, config.CACHE_DIR = config.CACHE_DIR, str(folder or "")
    try:
        wrap = numba.njit(cache=bool(folder), fastmath=fastmath, error_model="numpy", nogil=True)
        return cast(F, wrap(function))
    finally:
        config.CACHE_DIR = users_folder
