"""run.json, which says what an output folder holds and how it came about."""

import json
from pathlib import Path
from typing import Any

from cabsig.configs.errors import InputError
from cabsig.sinks.folder.output_folder import PROGRAM, RUN_FILE

FORMAT_VERSION = 1

Run = dict[str, Any]


def new_run() -> Run:
    """Says only whose the folder is."""
    return {"program": PROGRAM, "format_version": FORMAT_VERSION}


def read_run(folder: Path) -> Run:
    try:
        run = json.loads((folder / RUN_FILE).read_bytes())
    except (OSError, ValueError, RecursionError):
        run = None
    is_ours = isinstance(run, dict) and run.get("program") == PROGRAM
    if not (is_ours and isinstance(run.get("format_version"), int)):
        raise InputError(f"{folder}: holds no run of cabsig, as it has no readable {RUN_FILE}")
    if run["format_version"] > FORMAT_VERSION:
        raise InputError(
            f"{folder}: has format version {run['format_version']}, from a newer cabsig;"
            f" this one reads up to {FORMAT_VERSION}"
        )
    return dict(run)


def write_run(path: Path, run: Run) -> None:
    text = json.dumps(run, indent=2, ensure_ascii=False) + "\n"
    path.write_text(text, encoding="utf-8", errors="backslashreplace")
