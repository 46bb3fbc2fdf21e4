"""Reads the values of a request from the page."""

import math
from collections.abc import Collection
from typing import Any

from cabsig.configs.errors import InputError

Request = dict[str, Any]


class RefusalError(InputError):
    """The page has its own text for `key`, in the reader's language."""

    def __init__(self, key: str, message: str) -> None:
        super().__init__(message)
        self.key = key


def number(request: Request, name: str, lowest: float = -1e13, highest: float = 1e13) -> float:
    try:
        value = float(request[name])
    except (KeyError, TypeError, ValueError, OverflowError):
        value = math.nan
    if not lowest <= value <= highest:
        raise InputError(f"{name} must be a number from {lowest:g} to {highest:g}")
    return value


def text(request: Request, name: str, choices: Collection[str] | None = None) -> str:
    value = request.get(name, "")
    if not isinstance(value, str) or (choices is not None and value not in choices):
        raise InputError(f"{name} cannot be {str(value)[:80]!r}")
    return value
