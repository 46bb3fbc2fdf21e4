"""MAT-files of version 7.3, which are HDF5, through h5py."""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache, partial
from itertools import count
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from cabsig.configs.errors import InputError
from cabsig.ingest.extras import require
from cabsig.ingest.formats import limits
from cabsig.ingest.formats.matlab import variables
from cabsig.ingest.formats.matlab.variables import DAMAGED, Variable, member_name, squeezed

# Room for the chunks that two neighbouring pieces share.
_CACHE_BYTES = 1 << 24
_LARGEST_CHUNK_BYTES = 1 << 28


def read_variables(path: Path) -> list[Variable]:
    with _opened(path) as file:
        counter = count(1)
        return [
            variable
            for name, item in _members(file)
            if not name.startswith("#")
            for variable in _walk(path, item, name, 0, counter)
        ]


@cache
def _h5py() -> Any:
    return require("h5py", "matlab", "reading MATLAB 7.3 files")


@contextmanager
def _opened(path: Path) -> Iterator[Any]:
    h5py = _h5py()
    with path.open("rb") as source:
        try:
            with h5py.File(source, "r", rdcc_nbytes=_CACHE_BYTES) as file:
                yield file
        except (InputError, PermissionError):
            raise
        except Exception:  # HDF5's errors come as half a dozen of Python's.
            raise InputError(DAMAGED) from None


def _members(group: Any) -> Iterator[tuple[str, Any]]:
    """Without links, which could lead to other files."""
    h5py = _h5py()
    for name in group:
        if isinstance(group.get(name, getlink=True), h5py.HardLink):
            yield name, group[name]


def _walk(
    path: Path, item: Any, name: str, depth: int, counter: Iterator[int]
) -> Iterator[Variable]:
    h5py = _h5py()
    variables.check_count(next(counter))
    if depth >= variables.DEEPEST or "MATLAB_sparse" in item.attrs or "MATLAB_empty" in item.attrs:
        return
    if isinstance(item, h5py.Group):
        for field, member in _members(item):
            # Each field of an array of structures is an array of references, with no class.
            if _has_references(member) and "MATLAB_class" not in member.attrs:
                for index, each in enumerate(_referred(member)):
                    own = member_name(name, index, member.size, field)
                    yield from _walk(path, each, own, depth + 1, counter)
            else:
                yield from _walk(path, member, f"{name}.{field}", depth + 1, counter)
    elif _has_references(item):
        for index, each in enumerate(_referred(item)):
            yield from _walk(path, each, member_name(name, index, item.size), depth + 1, counter)
    elif item.dtype.kind in "iuf" and item.size and not (item.is_virtual or item.external):
        kind = _class_of(item)
        if kind == "char":
            if item.size <= variables.LONGEST_TEXT:
                yield Variable(
                    name, text=item[()].astype("<u2").tobytes().decode("utf-16", "replace")
                )
        elif "MATLAB_object_decode" not in item.attrs:
            dtype = np.dtype("f4") if kind == "logical" else item.dtype.newbyteorder("=")
            yield Variable(
                name, squeezed(item.shape[::-1]), dtype, partial(_pieces, path, item.name)
            )


def _has_references(item: Any) -> bool:
    h5py = _h5py()
    return isinstance(item, h5py.Dataset) and h5py.check_ref_dtype(item.dtype) is h5py.Reference


def _referred(references: Any) -> Iterator[Any]:
    variables.check_count(references.size)
    return (references.file[reference] for reference in np.ravel(references[()]))


def _class_of(item: Any) -> str:
    # MATLAB's are of a fixed length. HDF5 can loop for ever on a damaged one of the other kind.
    if "MATLAB_class" not in item.attrs or item.attrs.get_id("MATLAB_class").dtype.kind != "S":
        return ""
    return bytes(item.attrs["MATLAB_class"]).decode(errors="replace")


def _pieces(path: Path, name: str, max_frames: int, first_frame: int) -> Iterator[NDArray[Any]]:
    with _opened(path) as file:
        array = file[name]
        limits.check_unpacked(array.nbytes, min(array.id.get_storage_size(), path.stat().st_size))
        if math.prod(array.chunks or ()) * array.dtype.itemsize > _LARGEST_CHUNK_BYTES:
            raise InputError(
                f"is stored in chunks over the limit of {_LARGEST_CHUNK_BYTES >> 20} MiB"
            )
        if not array.shape:
            yield np.reshape(array[()], (1, 1))
            return
        axis = int(np.argmax(array.shape))
        for start in range(first_frame, array.shape[axis], max_frames):
            piece = array[(*[slice(None)] * axis, slice(start, start + max_frames))]
            yield np.moveaxis(piece, axis, 0).reshape(piece.shape[axis], -1)
