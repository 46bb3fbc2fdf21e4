"""Writes an experiment's tables and plot, and `NAME.json`, by which they are known as ours."""

import csv
import json
import math
from collections.abc import Sequence
from contextlib import suppress
from importlib.metadata import version
from pathlib import Path

from cabsig.configs.errors import InputError
from cabsig.sinks.experiment.plot import save_plot
from cabsig.sinks.experiment.result import Cell, Estimate, Result, Row
from cabsig.sinks.folder.drafts import digest, drafts, require_room

FORMAT, FORMAT_VERSION = "cabsig experiment", 1
_MOST_BYTES = 10**6


class ExperimentFiles:
    """Several experiments can share a folder."""

    def __init__(self, folder: Path, name: str) -> None:
        self.table, self.plot = folder / f"{name}.csv", folder / f"{name}.png"
        self._findings, self._manifest = folder / f"{name}.findings.csv", folder / f"{name}.json"
        self._outputs = (self.table, self._findings, self.plot)

    def claim(self) -> None:
        """Makes the folder, and refuses if a file in the way is not ours, or has been edited."""
        require_room(self._manifest, _MOST_BYTES)
        digests, is_newer = None, False
        with suppress(OSError, ValueError, LookupError, TypeError):
            content = json.loads(self._manifest.read_bytes())
            if content["format"] == FORMAT:
                is_newer = content["format_version"] > FORMAT_VERSION
                digests = dict(content["digests"])
        if is_newer:
            raise InputError(
                f"{self._manifest}: was written by a newer cabsig; choose another folder with -o"
            )
        for path in filter(Path.exists, (self._manifest, *self._outputs)):
            if digests is None or (
                path in self._outputs and digests.get(path.name) != digest(path)
            ):
                raise InputError(
                    f"{path}: is there already, and is not as `cabsig experiment` wrote it;"
                    " choose another folder with -o"
                )

    def write(self, result: Result, quick: bool) -> None:
        """All the files, or none."""
        self.claim()
        with drafts([*self._outputs, self._manifest]) as draft:
            _write_table(draft[self.table], result.rows)
            findings = [finding._asdict() for finding in result.findings]
            _write_table(draft[self._findings], findings, with_interval=("ours",))
            save_plot(result, draft[self.plot])
            content = {
                "format": FORMAT,
                "format_version": FORMAT_VERSION,
                "program_version": version("cabsig"),
                "title": result.title,
                "quick": quick,
                "notes": list(result.notes),
                "digests": {path.name: digest(draft[path]) for path in self._outputs},
            }
            draft[self._manifest].write_text(json.dumps(content, indent=1) + "\n", encoding="utf-8")


def _write_table(path: Path, rows: Sequence[Row], with_interval: Sequence[str] = ()) -> None:
    suffixes = {
        name: ("", "_low", "_high")
        if name in with_interval or any(isinstance(row[name], Estimate) for row in rows)
        else ("",)
        for name in rows[0]
    }
    header = [name + suffix for name in suffixes for suffix in suffixes[name]]
    with path.open("w", encoding="utf-8", newline="") as file:
        writer = csv.DictWriter(file, header, lineterminator="\n")
        writer.writeheader()
        for row in rows:
            writer.writerow(
                {
                    name + suffix: _stored(part)
                    for name, cell in row.items()
                    for suffix, part in zip(suffixes[name], _parts(cell), strict=False)
                }
            )


def _parts(cell: Cell) -> Sequence[str | float | None]:
    return cell if isinstance(cell, Estimate) else [cell]


def _stored(value: str | float | None) -> str | float | None:
    if isinstance(value, float):
        return None if math.isnan(value) else f"{value:.6g}"
    return value
