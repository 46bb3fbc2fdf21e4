"""Tunes a receiver: the reference runs once, and every candidate is judged against its packets.

    cost = other errors + weight · dangerous errors

The search sees the cost of some blocks of time. The others are held out, to judge its result.
"""

import math
import os
import sys
import tempfile
from collections.abc import Sequence
from contextlib import nullcontext, redirect_stdout
from pathlib import Path

import numpy as np
from msgspec.structs import replace
from numpy.typing import NDArray

from cabsig.configs.errors import InputError
from cabsig.configs.runtime.settings import Execution, Settings
from cabsig.configs.runtime.tuning import TuneOptions
from cabsig.ingest.discovery import Source
from cabsig.sinks.console.work_bar import Advance, work_bar
from cabsig.sinks.folder.outcome import OK
from cabsig.sinks.messages import say
from cabsig.sinks.tables.gain_interval import measure_gain
from cabsig.sinks.tuning.receiver_file import claim_receiver_path, write_receiver
from cabsig.sinks.tuning.tuned import COST, Tuned, TunedValue
from cabsig.stages.systems.alsn.events import DANGEROUS_KINDS
from cabsig.tools.pipeline.trials.counts import KINDS, Counts, Tally, total_of
from cabsig.tools.pipeline.trials.pool import TrialPool, as_input
from cabsig.tools.pipeline.trials.tasks import CountRecording, CountSaved
from cabsig.tools.tuning.ranges import Candidates, Values
from cabsig.tools.tuning.search import REFUSED, ROUND, best_of, default_trials, search
from cabsig.tools.tuning.support import with_steps

# With more in one task, the cores wait for the last, and an interrupted round loses more.
_MOST_IN_TASK = 12
# What each measure adds up.
_ERRORS = {"errors": KINDS, "dangerous_errors": DANGEROUS_KINDS}
_FAILURES = {"failures": ("failures",), "dangerous_failures": ("dangerous_failures",)}


class Interrupted(KeyboardInterrupt):
    """Ctrl-C, with the best found so far."""

    def __init__(self, tuned: Tuned) -> None:
        super().__init__()
        self.tuned = tuned


def run_tuning(
    sources: Sequence[Source],
    settings: Settings,
    execution: Execution,
    options: TuneOptions,
    output: Path | None,
    is_quiet: bool,
) -> Tuned:
    """The settings name one receiver. `output` is written after every round."""
    (receiver,) = settings.receivers
    if options.margin_db:
        settings = with_steps(settings, [options.margin_db])
    with redirect_stdout(sys.stderr):  # A plug-in may print.
        candidates = Candidates(receiver, options.vary)
    if output:
        claim_receiver_path(output)
    with (
        tempfile.TemporaryDirectory(prefix="cabsig-") as scratch,
        TrialPool(settings, execution, is_quiet) as pool,
        redirect_stdout(sys.stderr),
    ):
        pool.start_workers(ROUND)
        run = _Run(pool, candidates, options, output, is_quiet)
        run.read(sources, Path(scratch))
        try:
            run.search()
            return run.save(is_complete=True)
        except KeyboardInterrupt:
            if not run.counts:
                raise
            raise Interrupted(run.save(is_complete=False)) from None


class _Run:
    def __init__(
        self,
        pool: TrialPool,
        candidates: Candidates,
        options: TuneOptions,
        output: Path | None,
        is_quiet: bool,
    ) -> None:
        self._pool, self._candidates, self._options = pool, candidates, options
        self._output, self._is_quiet = output, is_quiet
        self._trials = options.trials or default_trials(candidates.ranges)
        # A receiver that decides codes gives no pulses to count.
        self._measures = _FAILURES if candidates.spelt_out.decides_codes else _ERRORS | _FAILURES
        self._advance: Advance = lambda done, title=None: None
        self._packet_files: list[bytes] = []
        self._duration_s, self._failed, self._asked = 0.0, 0, 0
        # Of each set of values, by block and measure.
        self.counts: dict[Values, Counts] = {}

    def read(self, sources: Sequence[Source], scratch: Path) -> None:
        """Runs the reference, and the receiver as it is."""
        trials = [
            CountRecording(as_input(source), os.fsencode(scratch / str(k)))
            for k, source in enumerate(sources)
        ]
        tally = Tally(1)
        for trial, counted in zip(trials, self._pool.count_recordings(trials), strict=True):
            outcome = counted.outcome
            self._failed += outcome.status != OK
            if outcome.judged_s and outcome.duration_s:
                self._packet_files.append(trial.packet_file)
                self._duration_s += outcome.duration_s
                tally.append(counted.counts, outcome.duration_s)
        if not self._packet_files or tally.blocks().shape[1] < 2:
            raise InputError("too little could be judged to hold a part of it out: give more")
        (self._before,) = tally.blocks()
        self._is_held_out = held_out_blocks(len(self._before), self._options.hold_out)
        if start := self._candidates.start:
            self.counts[start] = self._before

    def search(self) -> None:
        candidates, seed = self._candidates, self._options.seed
        with nullcontext(None) if self._is_quiet else work_bar("tuning", self._trials) as advance:
            self._advance = advance or self._advance
            search(candidates.ranges, candidates.start, self._round, self._trials, seed)
        if not self.counts:
            raise InputError("--vary: the stages refused every set of values that was tried")

    def save(self, is_complete: bool) -> Tuned:
        candidates, options, held_out = self._candidates, self._options, self._is_held_out
        costs = {values: self._searched_cost(counts) for values, counts in self.counts.items()}
        best = best_of(candidates.ranges, candidates.start, costs)
        pair = np.array([self._before[held_out], self.counts[best][held_out]])
        counts = {name: total_of(pair, *parts) for name, parts in self._measures.items()}
        counts[COST] = np.rint(self._costs(pair)).astype(np.int64)
        tuned = Tuned(
            candidates.with_values(best),
            [
                TunedValue(each.name, each.low, each.high, each.start, value)
                for each, value in zip(candidates.ranges, best, strict=True)
            ],
            {name: measure_gain(*both) for name, both in counts.items()},
            list(costs.items()),
            next(iter(self._measures)),
            options.dangerous_weight,
            options.margin_db,
            options.seed,
            self._duration_s,
            self._duration_s * float(held_out.mean()),
            self._failed,
            is_complete,
        )
        if self._output:
            write_receiver(self._output, tuned)
        return tuned

    def _round(self, asked: list[Values]) -> list[float]:
        new = [values for values in dict.fromkeys(asked) if values not in self.counts]
        self._count([*filter(self._candidates.can_build, new)], len(asked))
        self._asked += len(asked)
        if self.counts:
            least = min(cost for _, cost in self.save(is_complete=False).trials)
            costs = f"cost {least:g}, from {self._searched_cost(self._before):g}"
            self._advance(0, f"tuning: {costs}")
            if not (self._is_quiet or sys.stderr.isatty()):
                say(f"trial {self._asked} of {self._trials}: {costs}")
        return [self._searched_cost(self.counts[v]) if v in self.counts else REFUSED for v in asked]

    def _count(self, new: list[Values], progress: int) -> None:
        """Neighbours in sorted order share the most stages."""
        files, new = self._packet_files, sorted(new)
        tasks_wanted = math.ceil(self._pool.size / len(files))
        size = min(max(1, math.ceil(len(new) / tasks_wanted)), _MOST_IN_TASK)
        groups = [new[first : first + size] for first in range(0, len(new), size)]
        banks = [
            tuple(
                replace(self._candidates.with_values(v), name=str(k)) for k, v in enumerate(group)
            )
            for group in groups
        ]
        results = self._pool.map(CountSaved(file, bank) for bank in banks for file in files)
        for group in groups:
            tally = Tally(len(group))
            for _, counted in zip(files, results, strict=False):
                tally.append(counted.counts, counted.outcome.duration_s or 0)
                self._advance(progress / len(groups) / len(files))
            self.counts.update(zip(group, tally.blocks(), strict=True))

    def _costs(self, counts: Counts) -> NDArray[np.float64]:
        every, dangerous, *_ = (total_of(counts, *parts) for parts in self._measures.values())
        return every + (self._options.dangerous_weight - 1.0) * dangerous

    def _searched_cost(self, counts: Counts) -> float:
        return float(self._costs(counts[~self._is_held_out].sum(axis=0)))


def held_out_blocks(blocks: int, share: float) -> NDArray[np.bool_]:
    """They are spread evenly, so that both parts see every trip. Neither part is empty."""
    count = min(max(1, round(share * blocks)), blocks - 1)
    return np.diff(np.arange(blocks + 1) * count // blocks) > 0
