"""The output folder, in which only what an earlier run wrote, unchanged, is ever replaced."""

import json
import os
import shutil
import sys
from collections.abc import Iterable
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from itertools import count
from pathlib import Path
from typing import Any

from cabsig.configs.errors import InputError, describe_os_error
from cabsig.sinks.folder.drafts import digest
from cabsig.sinks.folder.lock import lock
from cabsig.sinks.folder.swap import check_not_held, swap_files

PROGRAM = "cabsig"
RUN_FILE = "run.json"
_WORK_FOLDER = ".cabsig"
# Describes a live run for as long as its tables are not final.
LIVE_FILE = f"{_WORK_FOLDER}/live.json"
# Stands in the ledger for the digest of a file that is still growing.
_GROWING = "growing"


class OutputFolder:
    """Files are drafted in a hidden folder, and take their places only when all are complete.

    A `with` block keeps other runs out, and tidies at its end.
    """

    def __init__(self, path: Path) -> None:
        self.path = path
        self.work = path / _WORK_FOLDER
        self._drafts = self.work / "drafts"
        # Says which files are ours while they are being swapped, when run.json may be out of date.
        self._ledger = self.work / "ledger.json"
        self.live_file = path / LIVE_FILE
        self._made = [folder for folder in (path, *path.parents) if not folder.exists()]
        if not self._made and not path.is_dir():
            raise InputError(f"{path}: is a file, not a folder; choose another output with -o")
        self._keeps_work = self.work.exists()
        try:
            self.work.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            self._remove_if_empty(self._made)
            raise InputError(f"{path}: cannot be written: {describe_os_error(error)}") from None

    def __enter__(self) -> "OutputFolder":
        try:
            self._lock = lock(self.work / "lock", self.path)
        except OSError as error:
            self.tidy()
            raise InputError(
                f"{self.path}: cannot be written: {describe_os_error(error)}"
            ) from None
        return self

    def __exit__(self, *_: object) -> None:
        self.tidy()
        os.close(self._lock)
        if sys.platform == "win32" and not self._keeps_work:  # An open file cannot be removed.
            with suppress(OSError):
                (self.work / "lock").unlink()
            self._remove_if_empty([self.work, *self._made])

    def keep_work(self) -> None:
        """The hidden folder now holds something that a later run can use."""
        self._keeps_work = True

    def check_free(self, names: Iterable[str]) -> None:
        """Refuses if writing these would destroy something, or could not be done."""
        ours = self._ours()
        for name in names:
            above = (self.path / name).parent
            if os.path.lexists(above) and not above.is_dir():
                raise InputError(
                    f"{above}: is a file, where cabsig needs a folder;"
                    " move it, or choose another folder with -o"
                )
            check_not_held(self.path / name)
            if os.path.lexists(self.path / name) and not self._is_ours(name, ours):
                raise InputError(
                    f"{self.path / name}: is there already, and is not as cabsig wrote it;"
                    " move it, or choose another folder with -o"
                )

    def set_aside(self) -> Path | None:
        """Moves an earlier run, if there is one, into a new folder within this one."""
        ours = self._ours()
        names = {name for name, _ in ours} | {RUN_FILE}
        paths = [self.path / name for name in names if self._is_ours(name, ours)]
        paths += [*self.work.glob(f"{self.live_file.stem}.*"), *self.work.glob(self._ledger.name)]
        if not paths:
            return None
        for path in paths:
            check_not_held(path)
        folders = (self.path / f"earlier-{number}" for number in count(1))
        aside = next(folder for folder in folders if not os.path.lexists(folder))
        for path in paths:
            moved = aside / path.relative_to(self.path)
            moved.parent.mkdir(parents=True, exist_ok=True)
            path.replace(moved)
        self._remove_if_empty(
            self.path / above for name in names for above in Path(name).parents[:-1]
        )
        return aside

    def claim(self, names: list[str]) -> None:
        """These files will grow, and are ours whatever they hold, until the next `publish`."""
        self.check_free(names)
        self._write_ledger([*self._ours(), *((name, _GROWING) for name in names)])

    def start_drafts(self) -> Path:
        """An empty folder in which to write the files."""
        shutil.rmtree(self._drafts, ignore_errors=True)
        self._drafts.mkdir()
        return self._drafts

    def draft_digests(self) -> dict[str, str]:
        """For run.json, by which a later run knows the files."""
        files = sorted(path for path in self._drafts.rglob("*") if path.is_file())
        names = (path.relative_to(self._drafts).as_posix() for path in files)
        with ThreadPoolExecutor(2) as pool:  # Two of the tables are far larger than the rest.
            return dict(zip(names, pool.map(digest, files), strict=True))

    def publish(self, digests: dict[str, str]) -> None:
        """Moves these drafts and run.json into place, and removes ours that they outdate."""
        self.check_free([*digests, RUN_FILE])
        ours = self._ours()
        self._write_ledger([*ours, *digests.items()])
        old = {name for name, _ in ours} | {RUN_FILE}
        # run.json leaves first and comes last, so that it never describes other files.
        outdated = sorted((n for n in old if self._is_ours(n, ours)), key=lambda n: n != RUN_FILE)
        swap_files(self.path, outdated, self._drafts, [*digests, RUN_FILE], self.work / "previous")
        self._remove_if_empty(
            self.path / above for name in old - set(digests) for above in Path(name).parents[:-1]
        )
        self._ledger.unlink()
        shutil.rmtree(self._drafts)

    def tidy(self) -> None:
        """Removes the drafts, and the folders that were made for nothing."""
        is_needed = self._keeps_work or self._ledger.exists() or self.live_file.exists()
        shutil.rmtree(self._drafts if is_needed else self.work, ignore_errors=True)
        self._remove_if_empty(self._made)

    def _write_ledger(self, entries: list[tuple[str, str]]) -> None:
        pending = self._ledger.with_suffix(".part")
        pending.write_text(json.dumps(entries), encoding="utf-8")
        pending.replace(self._ledger)

    @staticmethod
    def _remove_if_empty(folders: Iterable[Path]) -> None:
        for folder in folders:
            with suppress(OSError):
                folder.rmdir()

    def _ours(self) -> set[tuple[str, str]]:
        run = _read_json(self.path / RUN_FILE)
        listed: list[tuple[str, Any]] = []
        with suppress(TypeError, ValueError):
            listed = [(str(name), known) for name, known in _read_json(self._ledger)]
        with suppress(AttributeError, KeyError, TypeError):
            listed = [*listed, *run["files"].items()] if run["program"] == PROGRAM else listed
        inside = self.path.resolve()
        return {
            (name, str(known))
            for name, known in listed
            if (self.path / name).resolve().is_relative_to(inside)
        }

    def _is_ours(self, name: str, ours: set[tuple[str, str]]) -> bool:
        path = self.path / name
        if path.is_symlink() or not path.is_file():
            return False
        if name == RUN_FILE:
            run = _read_json(path)
            return isinstance(run, dict) and run.get("program") == PROGRAM
        return (name, _GROWING) in ours or (name, digest(path)) in ours


def _read_json(path: Path) -> Any:
    try:
        return json.loads(path.read_bytes())
    except (OSError, ValueError):
        return None
