"""Loads a library that only some users install."""

import importlib
from typing import Any

from cabsig.configs.errors import InputError


def require(module: str, extra: str, purpose: str) -> Any:
    """The module, or one line on how to get it."""
    try:
        return importlib.import_module(module)
    except ImportError:
        raise InputError(
            f'{purpose} needs an extra: run pip install ".[{extra}]" in cabsig\'s folder'
        ) from None
