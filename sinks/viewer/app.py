"""What the page can ask of a run."""

import threading
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import msgspec
import polars as pl

from cabsig.configs.errors import InputError
from cabsig.configs.receivers import REFERENCE
from cabsig.configs.runtime.settings import LANGUAGES
from cabsig.sinks.messages import printable
from cabsig.sinks.review import is_outdated
from cabsig.sinks.review.corrections import NO_PULSE, PULSE
from cabsig.sinks.review.made_for import MadeFor
from cabsig.sinks.review.recordings import NotAtHandError
from cabsig.sinks.review.spans import spans_of
from cabsig.sinks.review.spot_check import UNSURE
from cabsig.sinks.viewer import finder
from cabsig.sinks.viewer.excerpt import excerpt
from cabsig.sinks.viewer.open_recording import OpenRecording
from cabsig.sinks.viewer.open_run import OpenRun, stamp_of
from cabsig.sinks.viewer.page import viewer_page
from cabsig.sinks.viewer.requests import RefusalError, Request, number, text
from cabsig.sinks.viewer.server import Reply, Routes
from cabsig.sinks.viewer.signal.pictures import Pictures
from cabsig.sinks.viewer.spot_checker import SpotChecker
from cabsig.sinks.viewer.writer import Writer

_MOST_COLUMNS = 8000
Action = Callable[[OpenRecording, Request], object]


class App:
    """One recording is open at a time. `rewrite` brings the folder up to date with its reviews."""

    def __init__(self, folder: Path, language: str | None, rewrite: Callable[[], None]) -> None:
        self._run = OpenRun(folder)
        self._shown: OpenRecording | None = None
        self._checker, self._rewrite = SpotChecker(self._run), rewrite
        self._language = language or self._run.results.settings.get("language")
        self._lock = threading.RLock()
        # Held while the folder's files are being replaced, when they must not be read.
        self._files_lock = threading.RLock()
        self.writer = Writer(self._write)
        self._ask_if_outdated()

    @property
    def routes(self) -> Routes:
        questions: dict[str, Action] = {
            "state": self._state,
            "events": lambda shown, request: shown.events.within(*_stretch(request)),
            "matches": finder.matches,
            "step": lambda shown, request: finder.step(shown, request, self._files_lock),
            "kilometre": finder.time_at_km,
        }
        changes: dict[str, Action] = {
            "correct": self._correct,
            "remove": lambda shown, r: shown.editor.remove(
                int(number(r, "line")), number(r, "from") / 1000
            ),
            "undo": lambda shown, _: shown.editor.undo(),
            "redo": lambda shown, _: shown.editor.redo(),
            "set-aside": lambda shown, _: shown.editor.set_aside(),
            "accept": self._accept,
            "relocate": self._relocate,
        }
        return {
            ("GET", ""): self._page,
            ("GET", "signal"): self._signal,
            ("GET", "export"): self._export,
            ("POST", "spot-check"): partial(self._answer, self._spot_check),
            ("POST", "answer"): partial(self._answer, self._spot_answer),
            **{("GET", path): partial(self._answer, ask) for path, ask in questions.items()},
            **{("POST", path): partial(self._change, make) for path, make in changes.items()},
        }

    def close(self) -> None:
        """Waits until the tables and the report have every correction."""
        self._forget_shown()
        self.writer.close()

    def _page(self, request: Request) -> Reply:
        languages = (text(request, "lang"), self._language, LANGUAGES[0])
        with self._lock:
            self._follow_folder()
            run = self._run
        has_pulses = PULSE in run.judge.verdicts
        described = {
            "recordings": list(run.rows),
            "receivers": run.settings.receiver_names,
            "deciders": run.results.deciders,
            "reference": REFERENCE,
            "has_pulses": has_pulses,
            "targets": finder.PULSE_TARGETS if has_pulses else finder.FRAME_TARGETS,
        }
        return viewer_page(next(each for each in languages if each in LANGUAGES), described)

    def _answer(self, action: Action, request: Request) -> Reply:
        with self._lock:
            return Reply(msgspec.json.encode(action(self._open(request), request)))

    def _change(self, action: Action, request: Request) -> Reply:
        with self._lock:
            shown = self._open(request)
            action(shown, request)
            self._ask_if_outdated()
            return self._answer(self._state, request)

    def _open(self, request: Request) -> OpenRecording:
        self._follow_folder()
        name = text(request, "recording", self._run.rows)
        if not self._shown or self._shown.name != name:
            with self._files_lock:
                self._follow_folder()
                self._forget_shown()
                self._shown = OpenRecording(self._run, name)
            self._shown.follow_file()
        return self._shown

    def _state(self, shown: OpenRecording, _: Request) -> dict[str, Any]:
        shown.follow_file()
        if not self.writer.is_busy:
            self._ask_if_outdated()
        return shown.state() | {
            "is_writing": self.writer.is_busy,
            "write_error": printable(self.writer.error),
        }

    def _signal(self, request: Request) -> Reply:
        with self._lock:
            pictures = _pictures_of(self._open(request))
        from_ms, to_ms, columns = _stretch(request)
        return Reply(msgspec.json.encode(pictures.picture(from_ms / 1000, to_ms / 1000, columns)))

    def _export(self, request: Request) -> Reply:
        with self._lock:
            shown = self._open(request)
            channel, rows = _pictures_of(shown).channel, shown.judgement.rows
            unjudged = shown.events["uncertain"]
        sent = spans_of(rows["pulses"].filter(receiver=REFERENCE))
        archive = excerpt(
            channel,
            number(request, "start_s"),
            number(request, "end_s"),
            sent if PULSE in shown.run.judge.verdicts else None,
            spans_of(
                unjudged.select(start_s=pl.col("from_ms") / 1000, end_s=pl.col("to_ms") / 1000)
            ),
        )
        return Reply(archive, "application/zip", file_name="cabsig-excerpt.zip")

    def _correct(self, shown: OpenRecording, request: Request) -> None:
        shown.follow_file()
        if shown.is_held:
            raise RefusalError("held", "the corrections so far were made for another recording")
        verdict = text(request, "verdict", shown.run.judge.verdicts)
        shown.editor.add(number(request, "start_s"), number(request, "end_s"), verdict)

    def _accept(self, shown: OpenRecording, _: Request) -> None:
        with self._files_lock:
            records = MadeFor(shown.run.folder)
            records.forget(shown.name)
            records.save()

    def _relocate(self, shown: OpenRecording, request: Request) -> None:
        # Windows' "Copy as path" adds quotes.
        place = Path(text(request, "folder").strip().strip('"'))
        try:
            shown.run.on_disk.relocate(shown.row, place.expanduser())
        except (NotAtHandError, ValueError, RuntimeError) as error:
            is_there = getattr(error, "key", "") in ("changed", "unreadable")
            key = "other_recording" if is_there else "not_found"
            raise RefusalError(key, f"that folder does not hold {shown.name}") from None
        shown.open_signal()

    def _spot_check(self, shown: OpenRecording, request: Request) -> object:
        if PULSE not in shown.run.judge.verdicts:
            raise InputError("the spot check is of pulses, and this system has none")
        with self._files_lock:
            self._follow_folder()
            return self._checker.ask(request.get("more") is True)

    def _spot_answer(self, shown: OpenRecording, request: Request) -> object:
        seen = text(request, "answer", (PULSE, NO_PULSE, UNSURE))
        return self._checker.answer(shown.name, number(request, "time_s"), seen)

    def _ask_if_outdated(self) -> None:
        if is_outdated(self._run.folder, self._run.results.run):
            self.writer.ask()

    def _write(self) -> None:
        """Its own writing changes no row of the open recording, which stays open."""
        with self._files_lock:
            was_current = self._run.stamp == stamp_of(self._run.folder)
            self._rewrite()
            if was_current:
                self._run.read_again()

    def _follow_folder(self) -> None:
        """Another command may have written the folder anew."""
        if self._files_lock.acquire(blocking=False):
            try:
                if self._run.stamp != stamp_of(self._run.folder):
                    self._run.read_again()
                    self._checker = SpotChecker(self._run)
                    self._forget_shown()
            finally:
                self._files_lock.release()

    def _forget_shown(self) -> None:
        if self._shown:
            self._shown.close()
        self._shown = None


def _stretch(request: Request) -> tuple[float, float, int]:
    from_ms = number(request, "from_ms")
    to_ms = number(request, "to_ms", from_ms + 0.001)
    return from_ms, to_ms, int(number(request, "columns", 2, _MOST_COLUMNS))


def _pictures_of(shown: OpenRecording) -> Pictures:
    if not shown.pictures:
        raise RefusalError("no_signal", f"{shown.name} is not at hand")
    return shown.pictures
