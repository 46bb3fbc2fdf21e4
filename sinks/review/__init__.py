"""A person's corrections and spot checks in `DIR/review`, and how they are laid over the tables."""

from contextlib import suppress
from pathlib import Path

from cabsig.sinks.folder.drafts import digest
from cabsig.sinks.folder.run_file import Run

REVIEW_FOLDER = "review"


def review_digests(folder: Path) -> dict[str, str]:
    """Of the files in the review folder that can change the tables."""
    digests = {}
    for path in sorted((folder / REVIEW_FOLDER).rglob("*")):
        # Spreadsheets and macOS leave such files beside a table.
        is_stray = path.name.startswith(("~$", "._"))
        if path.suffix.lower() in (".csv", ".json") and not is_stray and path.is_file():
            name = path.relative_to(folder).as_posix()
            digests[name] = ""
            with suppress(OSError):
                digests[name] = digest(path)
    return digests


def is_outdated(folder: Path, run: Run) -> bool:
    """Whether the reviews have changed since the folder's tables were written."""
    return bool(review_digests(folder) != run.get("review", {}).get("files", {}))
