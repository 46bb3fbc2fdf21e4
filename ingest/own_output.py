"""Tells the output of an earlier run from the user's files beside it."""

import json
import os
import re
from contextlib import suppress
from pathlib import Path

_STORE = ".cabsig"
_OUR_NAMES = re.compile(
    r"(recordings|sections|pulses|errors|summary|aspects|cycles|failures|outages|statistics|gains"
    r"|messages|passed_over|repeats|margin|track_faults|circuits|corrections)\.csv|[a-z_]+\.parquet"
    r"|labels|report-data|review|report\.html|run\.json|results\.xlsx|findings\.geojson"
    r"|margin\.png|mixes"
)
_LARGEST_RUN_BYTES = 1 << 28


def is_own_output(path: Path, this_run: Path | None = None) -> bool:
    """`this_run` is the real path of the folder that is about to be written."""
    if path.name == _STORE:
        return True
    if (_OUR_NAMES.fullmatch(path.name) or _begins_like_our_tables(path)) and (
        real_path(path.parent) == this_run or _is_our_run(path.with_name("run.json"))
    ):
        return True
    return this_run is not None and os.path.isdir(path) and real_path(path) == this_run  # noqa: PTH112


def real_path(path: Path) -> Path:
    return Path(os.path.realpath(path))  # Path.resolve raises on a loop of links.


def _begins_like_our_tables(path: Path) -> bool:
    """Later releases add tables."""
    with suppress(OSError):
        if path.suffix == ".csv" and path.is_file():
            with path.open("rb") as file:
                return file.read(10).startswith((b"recording,", b"receiver,"))
    return False


def _is_our_run(path: Path) -> bool:
    try:
        if not path.is_file() or path.stat().st_size > _LARGEST_RUN_BYTES:
            return False
        run = json.loads(path.read_bytes())
    except (OSError, ValueError, RecursionError):
        return False
    return isinstance(run, dict) and run.get("program") == "cabsig"
