"""Conducts the spot check: draws the moments, hands them out one by one, and keeps the answers."""

from contextlib import suppress
from typing import Any

import numpy as np
import polars as pl

from cabsig.configs.receivers import REFERENCE
from cabsig.configs.systems.alsn import CODES, UNCERTAIN
from cabsig.sinks.review import spot_check
from cabsig.sinks.review.judges import Judgement
from cabsig.sinks.review.pulse_judge import listening_from_us
from cabsig.sinks.review.recordings import NotAtHandError
from cabsig.sinks.review.spans import spans_of
from cabsig.sinks.review.spot_check import Draw, Moment, read_moments, save_moments
from cabsig.sinks.viewer.open_run import OpenRun
from cabsig.sinks.viewer.requests import RefusalError
from cabsig.stages.events import Pulses


class SpotChecker:
    def __init__(self, run: OpenRun) -> None:
        self._run = run
        self._sent: dict[str, Pulses] = {}

    def ask(self, wants_more: bool) -> dict[str, Any]:
        """The next moment, with nothing of the verdict on it; after the last, the agreement."""
        stored = read_moments(self._run.folder)
        moments = self._current(stored)
        if not moments or (wants_more and all(each.answer for each in moments)):
            # Those of a recording that has changed since are of no use any more.
            others = [each for each in stored if each.recording not in self._run.rows]
            moments += self._draw(moments)
            save_moments(self._run.folder, others + moments)
        for number, moment in enumerate(moments, 1):
            if not moment.answer:
                place = {"recording": moment.recording, "time_s": moment.time_s}
                return {"moment": place | {"number": number, "count": len(moments)}}
        self._read_sent({each.recording for each in moments})
        return {"agreement": spot_check.agreement(moments, self._sent)["all"]}

    def answer(self, recording: str, time_s: float, seen: Any) -> dict[str, Any]:
        """The first answer stands, as a second one would know the verdict."""
        moments = read_moments(self._run.folder)
        for moment in moments:
            if (moment.recording, moment.time_s) == (recording, time_s):
                moment.answer = moment.answer or seen
                save_moments(self._run.folder, moments)
                self._read_sent({each.recording for each in moments})
                verdict = moment.verdict(self._sent[recording])
                return {"verdict": verdict, "has_error": moment.has_error}
        raise RefusalError("edited", "the spot check has no such moment")

    def _current(self, moments: list[Moment]) -> list[Moment]:
        fitting = {
            name
            for name in {each.recording for each in moments} & self._run.rows.keys()
            if self._run.fits(
                spot_check.key(name), name, [m for m in moments if m.recording == name]
            )
        }
        return [each for each in moments if each.recording in fitting]

    def _draw(self, earlier: list[Moment]) -> list[Moment]:
        run, judged = self._run, {}
        for (name,), sections in run.uncorrected("sections", pl.lit(True)).group_by("recording"):
            from_us = listening_from_us(
                Judgement({"sections": sections}, run.rows[name]["judged_s"])
            )
            judged[name] = spans_of(sections.filter(pl.col("code") != CODES[UNCERTAIN])).clip(
                from_us
            )
        errors = run.uncorrected("errors", pl.lit(True))
        # An archive is too large to look for every recording, so only those drawn are.
        while True:
            draw = Draw(judged, errors, earlier, np.random.default_rng())
            if not (lacking := [name for name in draw.recordings if not self._is_at_hand(name)]):
                break
            judged = {name: own for name, own in judged.items() if name not in lacking}
        if not draw.recordings:
            raise RefusalError("nothing_to_check", "no judged time is left to check")
        self._read_sent(draw.recordings)
        return draw.moments(self._sent)

    def _is_at_hand(self, name: str) -> bool:
        with suppress(NotAtHandError):
            return bool(self._run.on_disk.open(self._run.rows[name]))
        return False

    def _read_sent(self, names: set[str]) -> None:
        if names := names - self._sent.keys():
            wanted = pl.col("recording").is_in(list(names)) & (pl.col("receiver") == REFERENCE)
            pulses = self._run.uncorrected("pulses", wanted)
            self._sent |= {name: spans_of(pulses.filter(recording=name)) for name in names}
