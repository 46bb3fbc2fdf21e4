"""The settings with which every per-sample loop is compiled."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba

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


def _compile(function: F, fastmath: bool | set[str]) -> F:
    options: dict[str, Any] = {"fastmath": fastmath, "error_model": "numpy", "nogil": True}
    try:
        return cast(F, numba.njit(cache=True, **options)(function))
    except RuntimeError:  # No cache folder is writable: compile on every run instead.
        return cast(F, numba.njit(**options)(function))
