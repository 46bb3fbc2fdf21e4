"""What is counted in a run on messages, and its `summary` table."""

import polars as pl

from cabsig.sinks.tables.results import Results
from cabsig.sinks.tables.statistics import Measure

# The frames that go in a loss of sync have rows of their own, so it is no bad frame itself.
_KINDS = {
    "bad-frames": ("lost-frame", "wrong-frame"),
    "lost-frames": ("lost-frame",),
    "wrong-frames": ("wrong-frame",),
    "sync-losses": ("sync-loss",),
}


def measures(results: Results) -> dict[str, Measure]:
    """Frames are judged against a confirmed message, so without any there are no counts."""
    receivers = results.receivers if results.table("messages").height else []
    errors = results.table("frame_errors")
    return {
        name: Measure(errors.filter(pl.col("kind").is_in(kinds)), receivers)
        for name, kinds in _KINDS.items()
    }


def summary_frame(results: Results, counted: dict[str, Measure]) -> pl.DataFrame:
    names, messages = results.receivers, results.table("messages")
    held_s = dict(messages.group_by("receiver").agg(length_ms().sum() / 1000).rows())
    shares = [min(1.0, held_s.get(name, 0) / (results.judged_s or 1)) for name in names]
    return pl.DataFrame(
        {
            "receiver": names,
            "messages": Measure(messages, names).totals(names),
            "message_share": pl.Series(shares).round(4),
            **{name.replace("-", "_"): measure.totals(names) for name, measure in counted.items()},
        }
    )


def length_ms() -> pl.Expr:
    return pl.col("to_ms") - pl.col("from_ms")
