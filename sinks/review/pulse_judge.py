"""Judges a recording's pulses and aspects again, from its tables and the corrections.

It judges twice, without the corrections and with them, and changes only the rows in which the two
differ. So every other row keeps what only the signal could tell, such as its cause.
"""

from collections.abc import Sequence
from functools import cached_property
from typing import Any, ClassVar, Literal

import numpy as np
import polars as pl
from numpy.typing import NDArray

from cabsig.configs.receivers import REFERENCE
from cabsig.configs.systems.alsn import CODES, NONE, UNCERTAIN
from cabsig.sinks.review.corrections import IGNORE, NO_PULSE, PULSE, VERDICTS, Correction
from cabsig.sinks.review.judges import Judge, Judgement, Rows
from cabsig.sinks.review.spans import (
    Spans,
    corrected_pulses,
    covered,
    cut,
    holds,
    shared_us,
    spans_of,
    times_us,
)
from cabsig.sinks.tables.from_rows import event_frames
from cabsig.stages.events import ASPECTS, US_PER_S, Pulses
from cabsig.stages.systems.alsn.events import CAUSES, EVIDENCE, KINDS
from cabsig.stages.systems.alsn.sent import Stretch
from cabsig.stages.systems.alsn.tables import ROW_TYPES, TIMING_COLUMNS
from cabsig.stages.systems.catalogue import tables_of

# Longer than any cycle: with no pulse for this long, there is no code.
_NO_CODE_S = 2.4
# The faults that a correction of this verdict shows not to have been there.
_DISPROVED = {
    PULSE: ("dropped-pulse", "broken-pulse"),
    NO_PULSE: ("extra-pulse", "joined-pulses"),
}
_SIDES: tuple[Literal["left", "right"], ...] = ("left", "right")
_IS_UNCERTAIN = pl.col("code") == CODES[UNCERTAIN]


class PulseJudge(Judge):
    """The compiled stages are loaded only when there is something to judge."""

    verdicts = VERDICTS
    changes = (
        *("sections", "pulses", "errors", "cycles", "aspects"),
        *("failures", "outages", "track_faults"),
    )
    reads = ("levels",)
    counted: ClassVar = {
        **{kind: ("errors", pl.col("kind") == kind) for kind in KINDS},
        "total": ("errors", pl.lit(True)),
        "failures": ("failures", pl.lit(True)),
        "dangerous_failures": ("failures", pl.col("dangerous")),
    }

    def corrected(self, corrections: Sequence[Correction]) -> Judgement:
        if not corrections:
            return self.uncorrected
        before, judged_s = self.uncorrected
        ignored = covered(each for each in corrections if each.verdict == IGNORE)
        sent = corrected_pulses(self._pulses(REFERENCE), corrections)
        rows = dict(before)
        rows["sections"] = _sections(before["sections"], corrections, sent, ignored)
        rows["track_faults"] = _track_faults(before["track_faults"], corrections, ignored)
        rows["errors"] = self._errors(sent, rows["sections"])
        if not np.array_equal(sent, self._pulses(REFERENCE)):
            for table, own in self._decoded(sent).items():
                earlier, _, later = _parted(before[table], REFERENCE)
                rows[table] = pl.concat([earlier, own, later], how="diagonal_relaxed")
        for table, now in self._aspects_judged(rows).items():
            rows[table] = _patched(before[table], self._aspects_before[table], now, ignored)
        counted = spans_of(before["sections"].filter(~_IS_UNCERTAIN)).clip(self._listening_us)
        left_s = judged_s - int(shared_us(ignored, counted).sum()) / US_PER_S
        return Judgement(rows, max(0.0, round(left_s, 6)))

    def _pulses(self, receiver: str) -> Pulses:
        return spans_of(_parted(self.uncorrected.rows["pulses"], receiver)[1])

    @cached_property
    def _listening_us(self) -> int:
        return listening_from_us(self.uncorrected)

    def _frame(self, table: str, receiver: str, values: NDArray[Any] | None) -> pl.DataFrame:
        batches = [] if values is None else [(self.recording, receiver, values.tobytes())]
        return pl.concat(event_frames(tables_of(self.settings)[table], batches))

    def _errors(self, sent: Pulses, sections: pl.DataFrame) -> pl.DataFrame:
        from cabsig.stages.systems.alsn.judge import STUB_US, classify

        def keys(pulses: Pulses, heard: Pulses, stub_us: int = STUB_US) -> NDArray[np.int64]:
            errors = classify(pulses, heard, stub_us)
            return errors[:, 0] * len(KINDS) + errors[:, 1]

        stored, sent_before, parts = self.uncorrected.rows["errors"], self._pulses(REFERENCE), []
        deciders = [spec.name for spec in self.settings.receivers if spec.decides_codes]
        for name in sorted(set(self.settings.receiver_names) - set(deciders)):
            own, heard = _parted(stored, name)[1], self._pulses(name)
            own_keys = times_us(own["time_s"]) * len(KINDS) + _indices(own["kind"], KINDS)
            was, now = keys(sent_before, heard), keys(sent, heard)
            # The first release counted stubs too. Such a row stays for as long as its stub does.
            stays = np.isin(own_keys, now) | (
                ~np.isin(own_keys, was) & np.isin(own_keys, keys(sent, heard, 0))
            )
            new = np.setdiff1d(now, np.concatenate((was, own_keys)))
            values = np.zeros(len(new), ROW_TYPES["errors"])
            values["time_us"], values["kind"] = np.divmod(new, len(KINDS))
            values["cause"], values["evidence"] = CAUSES.index("unknown"), -1
            values["evidence_value"] = np.nan
            values = values[values["time_us"] >= self._listening_us]
            parts += [own.filter(stays), self._frame("errors", name, values)]
        errors = _sorted([stored.clear(), *parts])
        places = times_us(sections["start_s"]).searchsorted(times_us(errors["time_s"]), "right")
        return errors.with_columns(code=sections["code"].gather(places - 1)).filter(~_IS_UNCERTAIN)

    def _decoded(self, sent: Pulses) -> Rows:
        """The reference's rows of `pulses`, `cycles` and `aspects`."""
        from cabsig.stages.systems.alsn.cab_signal import CabSignal

        end_us = int(times_us(self.uncorrected.rows["sections"]["end_s"])[-1])
        signal = CabSignal(REFERENCE, self.settings.alsn.decoder)
        batches = signal.process(sent, end_us, end_us)[1] + signal.flush()
        return {
            table: pl.concat(
                self._frame(table, REFERENCE, each.values)
                for each in batches
                if each.table == table
            )
            for table in ("pulses", "cycles", "aspects")
        }

    @cached_property
    def _aspects_before(self) -> Rows:
        return self._aspects_judged(self.uncorrected.rows)

    def _aspects_judged(self, rows: Rows) -> Rows:
        """The rows of `failures` and `outages`."""
        from cabsig.stages.systems.alsn.track_history import JOINT
        from cabsig.stages.systems.alsn.whole_recording import Shown, judge_aspects

        def changes(receiver: str) -> list[tuple[int, int]]:
            own = rows["aspects"].filter(receiver=receiver)
            pairs = np.column_stack((times_us(own["start_s"]), _indices(own["aspect"], ASPECTS)))
            return [(time_us, aspect) for time_us, aspect in pairs.tolist() if time_us]

        timings, found = self.settings.alsn.decoder, rows["track_faults"]
        faults = list(zip(*spans_of(found).T.tolist(), found["kind"], strict=True))
        joints_us = times_us(rows["levels"].drop_nulls("joint_s")["start_s"]).tolist()
        shown = {
            name: Shown(changes(name), _error_values(rows["errors"].filter(receiver=name)))
            for name in self.settings.receiver_names
        }
        failures, outages = judge_aspects(
            timings,
            _stretches(rows["sections"]),
            changes(REFERENCE),
            sorted([*faults, *((time_us, time_us, JOINT) for time_us in joints_us)]),
            shown,
            self._listening_us and self._listening_us + timings.recovery_us,
        )
        return {
            "failures": pl.concat(self._frame("failures", *each) for each in failures.items()),
            "outages": self._frame("outages", "", outages),
        }


def listening_from_us(judgement: Judgement) -> int:
    """The receivers start once they are tuned: `judged_s` is all the certain time after that."""
    certain = spans_of(judgement.rows["sections"].filter(~_IS_UNCERTAIN))
    totals_us = np.diff(certain).cumsum()
    unheard_us = int(totals_us[-1]) - round(judgement.judged_s * US_PER_S) if len(certain) else 0
    if unheard_us < 1000:
        return 0
    last = totals_us.searchsorted(unheard_us)
    return int(certain[last, 1] - (totals_us[last] - unheard_us))


def _sections(
    sections: pl.DataFrame, corrections: Sequence[Correction], sent: Pulses, ignored: Spans
) -> pl.DataFrame:
    """Ignored time becomes `uncertain`, and a long stretch that was struck out has no code."""
    struck = covered(each for each in corrections if each.verdict == NO_PULSE)
    silent = struck[
        (np.diff(struck)[:, 0] >= _NO_CODE_S * US_PER_S) & ~(shared_us(sent, struck) > 0)
    ]
    measured = set(sections.columns) - {"recording", "start_s", "end_s", "code"}
    for spans, code in (silent, CODES[NONE]), (ignored, CODES[UNCERTAIN]):
        is_new = pl.col("is_within") & ~pl.col("code").is_in([code, CODES[UNCERTAIN]])
        pieces = cut(sections.with_row_index("row"), spans).with_columns(
            *(pl.when(~is_new).then(name).name.keep() for name in measured),
            code=pl.when(is_new).then(pl.lit(code)).otherwise("code"),
            # A row that does not change is whole again, and new pieces join up.
            row=pl.when(~is_new).then("row"),
        )
        runs = pieces.with_columns(run=pl.col("row").rle_id())
        sections = (
            runs.with_columns(pl.col("end_s").max().over("run"))
            .filter(pl.col("run").is_first_distinct())
            .select(sections.columns)
        )
    return sections


def _track_faults(
    faults: pl.DataFrame, corrections: Sequence[Correction], ignored: Spans
) -> pl.DataFrame:
    spans = spans_of(faults)
    lengths_us = np.maximum(np.diff(spans)[:, 0], 1)
    is_gone = shared_us(ignored, spans) >= lengths_us
    for verdict, kinds in _DISPROVED.items():
        said = covered(each for each in corrections if each.verdict == verdict)
        is_kind = faults["kind"].is_in(kinds).to_numpy()
        is_gone |= is_kind & (2 * shared_us(said, spans) >= lengths_us)
    return faults.filter(~is_gone)


def _patched(
    stored: pl.DataFrame, was: pl.DataFrame, now: pl.DataFrame, ignored: Spans
) -> pl.DataFrame:
    key = [name for name in ("receiver", "start_s") if name in stored.columns]
    gone = was.join(now, was.columns, "anti", nulls_equal=True)
    come = now.join(was, was.columns, "anti", nulls_equal=True)
    kept = stored.join(pl.concat([gone, come]), key, "anti")
    rows = _sorted([kept, come])
    return rows.filter(~holds(ignored, times_us(rows["start_s"])))


def _parted(rows: pl.DataFrame, receiver: str) -> tuple[pl.DataFrame, pl.DataFrame, pl.DataFrame]:
    """The sorted rows before a receiver's, its own, and those after. Nothing is copied."""
    first, end = (int(rows["receiver"].search_sorted(receiver, side)) for side in _SIDES)
    return rows[:first], rows[first:end], rows[end:]


def _sorted(parts: list[pl.DataFrame]) -> pl.DataFrame:
    rows = pl.concat(parts, how="diagonal_relaxed")
    order = [name for name in ("receiver", "start_s", "time_s") if name in rows.columns]
    return rows.sort(order, maintain_order=True)


def _indices(words: pl.Series, known: Sequence[str]) -> NDArray[np.int64]:
    return words.cast(pl.Enum(known)).to_physical().cast(pl.Int64).fill_null(-1).to_numpy()


def _error_values(errors: pl.DataFrame) -> NDArray[np.void]:
    values = np.zeros(errors.height, ROW_TYPES["errors"])
    for name, words in ("kind", KINDS), ("code", CODES), ("cause", CAUSES), ("evidence", EVIDENCE):
        values[name] = _indices(errors[name], words)
    values["time_us"] = times_us(errors["time_s"])
    values["evidence_value"] = errors["evidence_value"].to_numpy()
    return values


def _stretches(sections: pl.DataFrame) -> list[Stretch]:
    codes, timings = _indices(sections["code"], CODES).tolist(), sections.select(TIMING_COLUMNS)
    return [
        Stretch(span[0], span[1], code, timing_s=tuple(filter(None, timing_s)))
        for span, code, timing_s in zip(
            spans_of(sections).tolist(), codes, timings.rows(), strict=True
        )
    ]
