"""The recent part of a stream, addressed by position in the whole stream."""

from typing import Generic, TypeVar

import numpy as np
from numpy.typing import NDArray

T = TypeVar("T", bound=np.generic)


class Backlog(Generic[T]):
    """Holds the positions from `first` up to `end`. It starts with zeros before position 0."""

    def __init__(self, dtype: type[T] | np.dtype[T], zeros: int) -> None:
        self.values: NDArray[T] = np.zeros(zeros, dtype)
        self.first = -zeros

    @property
    def end(self) -> int:
        return self.first + len(self.values)

    def append(self, values: NDArray[np.generic]) -> None:
        self.values = np.concatenate((self.values, values), dtype=self.values.dtype)

    def between(self, start: int, end: int) -> NDArray[T]:
        return self.values[start - self.first : end - self.first]

    def forget_before(self, position: int) -> None:
        if position > self.first:
            self.values = self.values[position - self.first :].copy()
            self.first = position
