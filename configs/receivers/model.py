"""The weights of the `learned` receiver: an .npz file of plain numbers. Nothing is unpickled."""

import io
import zipfile
from collections.abc import Sequence
from pathlib import Path
from typing import Any, BinaryIO, NamedTuple

import numpy as np
from numpy.typing import NDArray

from cabsig.configs.errors import InputError, describe_os_error
from cabsig.configs.toml_files import BUILT_IN

SHIPPED_MODEL = BUILT_IN / "receivers" / "learned.npz"
# Covers the window, the features and the layers: a change in any of them needs a new version.
FORMAT_VERSION = 1
WINDOW_S = 3.2
# For each layer: the frames that it spans, its inputs and its outputs.
LAYER_SHAPES = ((5, 5, 24), (5, 24, 32), (5, 32, 48), (7, 48, 64), (1, 64, 64), (1, 64, 4))
MOST_BYTES = 1 << 20
_VERSION_KEY = "cabsig_model_version"


class Layer(NamedTuple):
    weights: NDArray[np.float32]
    biases: NDArray[np.float32]


def load_model(path: Path) -> list[Layer]:
    """Refuses what `cabsig train` did not write."""
    arrays = _read_arrays(path)
    if (version := arrays[_VERSION_KEY].tolist()) != FORMAT_VERSION:
        raise InputError(
            f"{path}: the model's format version is {version!r:.20},"
            f" but this cabsig reads {FORMAT_VERSION}"
        )
    layers = []
    for number, shape in enumerate(LAYER_SHAPES, 1):
        parts = [arrays.get(f"{part}{number}", np.empty(0)) for part in Layer._fields]
        for part, its_shape in zip(parts, (shape, shape[-1:]), strict=True):
            if part.shape != its_shape or part.dtype.kind != "f" or not np.isfinite(part).all():
                raise InputError(f"{path}: layer {number} of the model is damaged")
        layers.append(Layer(*(part.astype(np.float32) for part in parts)))
    return layers


def is_model(path: Path) -> bool:
    """Of any version."""
    try:
        return bool(_read_arrays(path))
    except InputError:
        return False


def save_model(file: BinaryIO, layers: Sequence[Layer], card: str) -> None:
    """`card` says how it was trained, for people to read."""
    arrays: dict[str, Any] = {
        f"{part}{number}": values
        for number, layer in enumerate(layers, 1)
        for part, values in layer._asdict().items()
    }
    arrays[_VERSION_KEY] = FORMAT_VERSION
    np.savez(file, card=card, **arrays)


def _read_arrays(path: Path) -> dict[str, NDArray[np.generic]]:
    try:
        with path.open("rb") as file:
            content = io.BytesIO(file.read(MOST_BYTES))
    except OSError as error:
        raise InputError(f"{path}: {describe_os_error(error)}") from None
    arrays = {}
    try:
        with zipfile.ZipFile(content) as archive:
            if sum(member.file_size for member in archive.infolist()) <= MOST_BYTES:
                arrays = {
                    name.removesuffix(".npy"): np.lib.format.read_array(archive.open(name))
                    for name in archive.namelist()
                }
    except Exception:  # A damaged archive or array fails in a dozen ways.
        arrays = {}
    if _VERSION_KEY not in arrays:
        raise InputError(f"{path}: not a model that `cabsig train` wrote, or a damaged one")
    return arrays
