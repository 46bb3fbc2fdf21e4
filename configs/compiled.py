"""The settings with which every per-sample loop is compiled."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
from numba.core import event

F = TypeVar("F", bound=Callable[..., Any])


def compiled(function: F) -> F:
    """Compiles with exact arithmetic, so that a result cannot depend on where a chunk ends.

    The cache notices changes in the function's own file only: a compiled function calls no
    compiled function of another file.
    """
    return _compile(function, fastmath=False)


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
    options: dict[str, Any] = {"fastmath": fastmath, "error_model": "numpy", "nogil": True}
    try:
        return cast(F, numba.njit(cache=True, **options)(function))
    except RuntimeError:  # No cache folder is writable: compile on every run instead.
        return cast(F, numba.njit(**options)(function))
