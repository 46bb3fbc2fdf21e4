"""Writes the weights of the `learned` receiver, and words its confusion matrix."""

from collections.abc import Sequence
from pathlib import Path
from tempfile import TemporaryFile

import numpy as np
from numpy.typing import NDArray

from cabsig.configs.errors import InputError, describe_os_error
from cabsig.configs.receivers.model import MOST_BYTES, Layer, is_model, save_model
from cabsig.configs.systems.alsn import CODES, UNCERTAIN
from cabsig.sinks.folder.drafts import drafts, require_room

_COLUMN = 12


def claim_model_path(path: Path) -> None:
    """Refuses a place that cannot be written, or that holds anything but an earlier model."""
    if path.suffix.lower() != ".npz":
        raise InputError(f"{path}: a model's name ends in .npz")
    if path.exists() and not is_model(path):
        raise InputError(f"{path}: is there already, and is not a model; choose another with -o")
    require_room(path, MOST_BYTES)
    try:
        TemporaryFile(dir=path.parent).close()
    except OSError as error:
        raise InputError(f"{path}: {describe_os_error(error)}") from None


def write_model(path: Path, layers: Sequence[Layer], card: str) -> None:
    with drafts([path]) as draft, draft[path].open("wb") as file:
        save_model(file, layers, card)


def confusion_text(title: str, counts: NDArray[np.int64]) -> str:
    """A row for each code sent, and a column for each decision."""
    codes = CODES[:UNCERTAIN]
    rows = [("sent", *codes, "abstained"), *zip(codes, *counts.T.tolist(), strict=True)]
    lines = [
        f"{name:{_COLUMN}}" + "".join(f"{cell:>{_COLUMN}}" for cell in cells)
        for name, *cells in rows
    ]
    return "\n".join(["", title, *lines, ""])
