"""What the readers of every MATLAB version give."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from cabsig.configs.errors import InputError

MOST_VARIABLES, DEEPEST = 10_000, 8
LONGEST_TEXT = 256
DAMAGED = "is a damaged or cut MATLAB file: copy it or save it again"


@dataclass(frozen=True)
class Variable:
    """An array of real numbers, or a short text."""

    # Such as `x` or `scope.signals(2).values`.
    name: str
    # Without the dimensions of size 1.
    shape: tuple[int, ...] = ()
    # MATLAB's class. It may store the values in a smaller type.
    dtype: np.dtype[Any] = np.dtype(float)  # noqa: RUF009
    # Takes the most frames in a piece and the first frame. The longest dimension is the frames.
    pieces: Callable[[int, int], Iterator[NDArray[Any]]] = lambda *_: iter(())
    text: str | None = None

    @property
    def frames(self) -> int:
        return max(self.shape, default=1)

    @property
    def columns(self) -> int:
        return min(self.shape) if len(self.shape) == 2 else 1


def squeezed(shape: tuple[int, ...]) -> tuple[int, ...]:
    return tuple(size for size in shape if size != 1)


def member_name(parent: str, index: int, count: int, field: str = "") -> str:
    """Of an element of a cell array, or of a field in an array of structures."""
    if not field:
        return f"{parent}{{{index + 1}}}"
    return f"{parent}({index + 1}).{field}" if count > 1 else f"{parent}.{field}"


def check_count(count: int) -> None:
    if count > MOST_VARIABLES:
        raise InputError(f"has more than the limit of {MOST_VARIABLES:,} variables and fields")
