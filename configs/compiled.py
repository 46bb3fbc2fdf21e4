"""The settings with which every per-sample loop is compiled."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
from numba.core import event
from numba.extending import register_jitable

from cabsig.configs.compile_cache import cache_folder, tell_of_compilation

F = TypeVar("F", bound=Callable[..., Any])

# Nothing calls these loops through a C pointer, and a wrapper for that takes time to compile.
_OPTIONS: dict[str, Any] = {"error_model": "numpy", "no_cfunc_wrapper": True}


def compiled(function: F) -> F:
    """Compiles with exact arithmetic, so that a result cannot depend on where a chunk ends."""
    return _compile(function, fastmath=False)


def compiled_part(function: F) -> F:
    """Only compiled code calls it, and holds a copy. That compiles and loads faster."""
    return register_jitable(**_OPTIONS)(function)


def compiled_unordered(function: F) -> F:
    """Also lets sums be reordered, for SIMD. Only for loops whose length no chunk can change."""
    return _compile(function, fastmath={"reassoc", "contract"})


class _CompileListener(event.Listener):
    def on_start(self, _: object) -> None:
        tell_of_compilation()

    def on_end(self, _: object) -> None:
        pass


event.register("numba:compile", _CompileListener())  # type: ignore[no-untyped-call]


def _compile(function: F, fastmath: bool | set[str]) -> F:
    config: Any = numba.config
    folder = cache_folder(function.__module__, config.CACHE_DIR)
    # numba reads this setting as it wraps a function. A plug-in's own functions keep the user's.
    users_folder, config.CACHE_DIR = config.CACHE_DIR, str(folder or "")
    try:
        options: dict[str, Any] = {"cache": bool(folder), "fastmath": fastmath, "nogil": True}
        return cast(F, numba.njit(**options, **_OPTIONS)(function))
    finally:
        config.CACHE_DIR = users_folder
