"""The chapter on a run of ALS-EN, CDMA-ACS or any other system that sends frames."""

from functools import cached_property
from typing import Any

import polars as pl

from cabsig.sinks.report.frames.loss_plots import CURVES, chosen_losses
from cabsig.sinks.report.frames.summary import length_ms, measures, summary_frame
from cabsig.sinks.report.packing import packed, packed_recordings, thinned
from cabsig.sinks.report.page import Chapter
from cabsig.sinks.report.run_summary import RunSummary
from cabsig.sinks.report.wording import Wording
from cabsig.sinks.tables.labels import Labels
from cabsig.sinks.tables.results import Results
from cabsig.sinks.tables.statistics import Exposure, statistics_frame

_NOT_CONTENT = ("recording", "receiver", "start_s", "end_s", "clock_time", "from_ms", "to_ms")
# The rows that fit into the page.
_MOST_MESSAGES, _MOST_ERRORS, _MOST_LISTED = 250_000, 400_000, 16


class FrameSummary(RunSummary):
    def __init__(self, results: Results, baseline: str | None, share: float = 1) -> None:
        super().__init__(results, measures(results), baseline)
        self._share = share
        messages = results.table("messages")
        self._content = [name for name in messages.columns if name not in _NOT_CONTENT]
        # A message goes by its numbers, such as 2/3. Its other columns say what they mean.
        numbers = [name for name in self._content if messages.schema[name].is_integer()]
        self._messages = messages.with_columns(name=pl.concat_str(numbers, separator="/"))

    def summary(self) -> pl.DataFrame:
        return summary_frame(self.results, self.measures)

    @cached_property
    def statistics(self) -> pl.DataFrame:
        return statistics_frame(self.results, self.measures, Exposure(self.results.judged_s), {})

    def labels(self) -> list[Labels]:
        return [
            (self._messages, pl.format("message {}: {}", "name", "receiver")),
            (self.results.table("frame_errors"), pl.format("{}: {}", "kind", "receiver")),
        ]

    def chapter(self, words: Wording) -> Chapter:
        results, all_errors = self.results, self.results.table("frame_errors")
        messages = thinned(self._messages, int(self._share * _MOST_MESSAGES))
        errors = thinned(all_errors, int(self._share * _MOST_ERRORS))
        losses = chosen_losses(results, self._share)
        view = self.comparison(words) | {
            "against": "page.confirmed",
            "listed": self._listed(),
            "loss_count": self.measures["sync-losses"].events.height,
            "losses_shown": losses.height,
            "left_out": self._messages.height + all_errors.height - messages.height - errors.height,
        }
        scales = (f"{name}_scale" for name in CURVES)
        aspect = {"aspect"} & set(self._content)
        tables = {
            "recordings": packed_recordings(
                results, messages=self._messages, frames=self.measures["bad-frames"].events
            ),
            "messages": packed(messages, "receiver", "name", *aspect),
            "errors": packed(errors, "receiver", "kind"),
            "losses": packed(losses, "recording", "receiver", "half_ms", *CURVES, *scales),
        }
        data = {"receivers": results.receivers, "tables": tables}
        return Chapter(results, "frames.html", ("frames.js",), view, data)

    def _listed(self) -> dict[str, Any]:
        """The messages that were held the longest, with each receiver's seconds."""
        held_ms = {
            f"held{place}_ms": length_ms().filter(receiver=name).sum()
            for place, name in enumerate(self.results.receivers)
        }
        found = (
            self._messages.group_by(self._content)
            .agg(total_ms=length_ms().sum(), **held_ms)
            .with_columns(held_ms=pl.concat_list(list(held_ms)))
        )
        longest = found.sort(-pl.col("total_ms"), *self._content).head(_MOST_LISTED)
        rows = longest.sort(self._content).to_dicts()
        return {"columns": self._content, "rows": rows, "count": found.height}
