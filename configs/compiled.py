"""The settings with which every per-sample loop is compiled."""

import zlib
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.core import event
from numba.core.runtime.nrt import rtsys
from numba.extending import register_jitable

F = TypeVar("F", bound=Callable[..., Any])

# `_load_quickly` reaches into numba, so it is used only with the versions it was tested on.
_QUICK_LOAD_VERSIONS = ("0.68.",)


def compiled(function: F) -> F:
    """Compiles with exact arithmetic, so that a result cannot depend on where a chunk ends.

    The cache notices changes in the function's own file only, so it calls nothing in another.
    """
    return _compile(function, fastmath=False)


def compiled_whole(function: F) -> F:
    """The same for a function that calls parts in other files of its folder."""
    sources = sorted(Path(function.__code__.co_filename).parent.glob("*.py"))
    # The cache is looked up by this name.
    function.__qualname__ += f"_{zlib.crc32(b''.join(map(Path.read_bytes, sources))):08x}"
    return compiled(function)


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
    options: dict[str, Any] = {"fastmath": fastmath, "error_model": "numpy", "nogil": True}
    try:
        dispatcher: Any = numba.njit(cache=True, **options)(function)
    except RuntimeError:  # No cache folder is writable: compile on every run instead.
        return cast(F, numba.njit(**options)(function))
    if numba.__version__.startswith(_QUICK_LOAD_VERSIONS):
        dispatcher._cache.load_overload = partial(_load_quickly, dispatcher._cache)
    return cast(F, dispatcher)


def _load_quickly(cache: Any, signature: object, context: object) -> object:
    """numba readies its whole compiler before it reads its cache, at 0.3 s and 30 MB a process.

    Code that is already compiled needs only the runtime.
    """
    cast(Any, rtsys).initialize(context)
    with cache._guard_against_spurious_io_errors():
        return cache._load_overload(signature, context)
