"""Reads a folder's reviews, and decides which of them apply to a run's recordings."""

from collections import defaultdict
from collections.abc import Collection
from contextlib import suppress
from pathlib import Path
from typing import Any

from cabsig.configs.errors import InputError
from cabsig.configs.runtime.settings import Settings
from cabsig.sinks.folder.outcome import OK
from cabsig.sinks.folder.run_file import read_run
from cabsig.sinks.review import REVIEW_FOLDER, made_for, review_digests, spot_check
from cabsig.sinks.review.corrections import Correction, read_review, review_path
from cabsig.sinks.review.earlier_run import was_for_another
from cabsig.sinks.review.made_for import Identity, MadeFor
from cabsig.sinks.review.recordings import Recordings
from cabsig.sinks.review.systems import judge_for
from cabsig.sinks.tables.run_tables import RunTables

_MOST_FAULTS_NAMED = 3


class Reviews:
    """The uncorrected `tables` are `is_just_analysed` unless they come back from the folder."""

    def __init__(
        self,
        tables: RunTables,
        folder: Path,
        settings: Settings,
        inputs: list[dict[str, Any]],
        is_just_analysed: bool,
    ) -> None:
        self._tables, self._folder, self._is_just_analysed = tables, folder, is_just_analysed
        self._verdicts, digests = judge_for(settings).verdicts, {}
        with suppress(InputError):
            digests = read_run(folder).get("review", {}).get("digests", {})
        self._on_disk = Recordings(folder, inputs, settings.layout, digests)
        rows = tables.recordings().filter(status=OK).to_dicts()
        self._rows = {row["recording"]: row for row in rows}
        self._identities: dict[str, Identity] = {}
        # The digest of each file, taken before it is read.
        self.files = review_digests(folder)
        # The rows of `corrections`, and by recording those that apply.
        self.listed: list[tuple[Any, ...]] = []
        self.applied: dict[str, list[Correction]] = {}
        # Those that have an answer.
        self.moments: list[spot_check.Moment] = []
        # For each recording's `message`, and for the terminal.
        self.notes = defaultdict[str, list[str]](list)
        self.warnings: list[str] = []
        try:
            self._read_reviews()
        except InputError as error:
            self.warnings.append(str(error))

    @property
    def digests(self) -> dict[str, dict[str, str]]:
        """Of the recordings that have a review."""
        return {
            name: known for name, known in self._on_disk.digests.items() if name in self._identities
        }

    def _read_reviews(self) -> None:
        records, unclaimed = MadeFor(self._folder), {n for n in self.files if n.endswith(".csv")}
        for name, row in self._rows.items():
            path = review_path(self._folder, name)
            shown = path.relative_to(self._folder).as_posix()
            if not path.is_file():
                records.forget(name)
                continue
            unclaimed = {other for other in unclaimed if not path.samefile(self._folder / other)}
            corrections, faults = read_review(path, row["duration_s"], self._verdicts)
            fits = self._fits(records, name, name, corrections, path)
            self.listed += [(name, *each[:3], fits) for each in corrections]
            if not fits:
                self._warn(name, f"{shown} is kept but not applied, as the recording has changed")
                continue
            for line, fault in faults[:_MOST_FAULTS_NAMED]:
                self._warn(
                    name, f"{shown}: {fault}, so {'that row' if line else 'it'} is not applied"
                )
            if more := len(faults[_MOST_FAULTS_NAMED:]):
                self._warn(name, f"{shown}: more rows that are not applied: {more}")
            if corrections:
                self.applied[name] = corrections
                self.notes[name].append(f"corrections applied from {shown}: {len(corrections)}")
        self.warnings += [
            f"{name} is not applied: the run has no such recording" for name in sorted(unclaimed)
        ]
        try:
            self._read_moments(records)
        finally:
            with suppress(OSError):  # A review folder may be shared read-only.
                records.save()
            record = f"{REVIEW_FOLDER}/{made_for.FILE}"
            self.files.pop(record, None)
            self.files |= {n: d for n, d in review_digests(self._folder).items() if n == record}

    def _read_moments(self, records: MadeFor) -> None:
        moments = spot_check.read_moments(self._folder)
        path = self._folder / REVIEW_FOLDER / spot_check.FILE
        for name in sorted({each.recording for each in moments} & self._rows.keys()):
            own = [each for each in moments if each.recording == name]
            if self._fits(records, spot_check.key(name), name, own, path):
                self.moments += [each for each in own if each.answer]
            else:
                self._warn(name, "its spot check is left out, as the recording has changed")

    def _fits(
        self,
        records: MadeFor,
        key: str,
        name: str,
        rows: Collection[object],
        path: Path,
    ) -> bool:
        """Whether these rows were made for the recording as it is. If so, that is noted."""
        if name not in self._identities:
            self._identities[name] = self._on_disk.identify(
                self._rows[name], self._is_just_analysed
            )
        identity = self._identities[name]
        known = records.known(key, rows)
        if rows and self._is_just_analysed and not (known and known.digest):
            recording = self._on_disk.path(name)
            if earlier := was_for_another(
                self._folder, path, recording, self._rows[name], self._tables
            ):
                records.note(key, rows, earlier)
        fits = records.fits(key, rows, identity)
        if fits and rows:
            records.note(key, rows, identity if identity.digest else known or identity)
        return fits

    def _warn(self, name: str, text: str) -> None:
        self.notes[name].append(text)
        self.warnings.append(f"{name}: {text}")
