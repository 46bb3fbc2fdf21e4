"""The recording that is on show: its rows, with the corrections as they are now, and its signal."""

from itertools import count
from typing import Any

import numpy as np
from numpy.typing import NDArray

from cabsig.configs.errors import InputError
from cabsig.sinks.messages import printable
from cabsig.sinks.review.corrections import Correction
from cabsig.sinks.review.judges import Judgement
from cabsig.sinks.review.recordings import NotAtHandError
from cabsig.sinks.viewer.events import Events, correction_events
from cabsig.sinks.viewer.open_run import OpenRun
from cabsig.sinks.viewer.signal.channel import Channel
from cabsig.sinks.viewer.signal.pictures import Pictures

# The spectrogram reaches past the third harmonic of the mains, and to twice the carrier.
_LOWEST_TOP_HZ, _TOP_PER_CARRIER = 160.0, 2
# The page names an error as its table does, and `summary` has columns for these.
_KINDS = {"lost_frames": "lost-frame", "wrong_frames": "wrong-frame", "sync_losses": "sync-loss"}
_versions = count()


class OpenRecording:
    """`version` changes whenever its events do."""

    def __init__(self, run: OpenRun, name: str) -> None:
        self.run, self.name, self.row = run, name, run.rows[name]
        self.editor = run.editor(name)
        self.judgement, uncorrected, self._applied = run.load(name)
        self._judge = run.judge(name, uncorrected, run.settings)
        self._uncorrected_counts = self._counts(uncorrected)
        self.is_held = False
        self._faults: list[tuple[int, str]] = []
        self._listed: list[Correction] = []
        self._show()
        self.pictures: Pictures | None = None
        self._trouble: dict[str, str] | None = None
        self.open_signal()

    @property
    def uncorrected(self) -> Judgement:
        return self._judge.uncorrected

    def open_signal(self) -> None:
        self.close()
        self.pictures, self._trouble = None, None
        try:
            _, recording = self.run.on_disk.open(self.row)
        except NotAtHandError as error:
            self._trouble = {"key": error.key, "path": str(error.path), "detail": str(error)}
            return
        frames = recording.frames or round(self.row["duration_s"] * recording.rate_hz)
        channel = Channel(recording, (self.row["channel"] or 1) - 1, frames)
        top_hz = max(_LOWEST_TOP_HZ, _TOP_PER_CARRIER * (self.row["carrier_hz"] or 0))
        tuned = self.uncorrected.rows["sections"].drop_nulls("carrier_hz")
        ends_s = tuned["end_s"].to_numpy()[:-1]
        carriers_hz = np.array(tuned["carrier_hz"].to_list() or [self.row["carrier_hz"] or 0.0])

        def carriers(times_s: NDArray[np.float64]) -> NDArray[np.float64]:
            return carriers_hz[ends_s.searchsorted(times_s)]

        self.pictures = Pictures(channel, carriers, top_hz)

    def close(self) -> None:
        if self.pictures:
            self.pictures.close()

    def follow_file(self) -> None:
        """Judges again if the review file has changed, whoever changed it."""
        listed, self._faults = self.editor.read()
        try:
            self.is_held = not self.run.fits(self.name, self.name, listed)
        except InputError as error:
            listed, self._faults = [], [(0, str(error))]
        applied = [] if self.is_held else listed
        if list(map(str, applied)) != list(map(str, self._applied)):
            self.judgement = self._judge.corrected(applied)
        if (applied, listed) != (self._applied, self._listed):
            self._applied, self._listed = applied, listed
            self._show()

    def state(self) -> dict[str, Any]:
        row, pictures, trouble = self.row, self.pictures, self._trouble
        if pictures and pictures.trouble:
            trouble = {"key": "unreadable", "detail": pictures.trouble}
        trouble = trouble and {key: printable(text) for key, text in trouble.items()}
        corrections = correction_events(self.name, self._listed).drop("recording")
        return {
            **{key: row[key] for key in ("recording", "rate_hz", "channel", "carrier_hz")},
            "start_time": row["start_time"],
            "duration_ms": 1000 * row["duration_s"],
            "version": self.version,
            "trouble": trouble,
            "progress": pictures.progress if pictures else 0,
            "is_placed": not self.events["places"].is_empty(),
            "counts": self._corrected_counts,
            "uncorrected": self._uncorrected_counts,
            "judged_s": self.judgement.judged_s,
            "uncorrected_judged_s": self.uncorrected.judged_s,
            "review_file": self.editor.path.relative_to(self.run.folder).as_posix(),
            "corrections": corrections.rename({"from_ms": "from", "to_ms": "to"}).to_dicts(),
            "faults": self._faults,
            "is_held": self.is_held,
            "can_undo": self.editor.can_undo and not self.is_held,
            "can_redo": self.editor.can_redo,
        }

    def _show(self) -> None:
        self.events = Events(self.name, self.judgement.rows, self._applied)
        self._corrected_counts = self._counts(self.judgement)
        self.version = next(_versions)

    def _counts(self, judgement: Judgement) -> list[dict[str, Any]]:
        """A receiver that decides codes has only failures."""
        counts = self._judge.counts(judgement.rows, self.run.settings.receiver_names)
        rows = (
            counts.drop("dangerous_failures", strict=False).rename(_KINDS, strict=False).to_dicts()
        )
        for row in rows:
            if row["receiver"] in self.run.results.deciders:
                row.update(dict.fromkeys(row.keys() - {"receiver", "failures"}))
        return rows
