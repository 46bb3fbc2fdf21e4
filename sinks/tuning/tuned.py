"""What tuning has found, and how it is put into words."""

from typing import NamedTuple

from cabsig.configs.receivers import ReceiverSpec
from cabsig.sinks.tables.gain_interval import Gain

COST = "cost"


class TunedValue(NamedTuple):
    """`before` is None if the receiver had no number there."""

    key: str
    low: float
    high: float
    before: float | None
    after: float


class Tuned(NamedTuple):
    """The receiver has its old name, and its new values."""

    receiver: ReceiverSpec
    values: list[TunedValue]
    # On the part that was held out, by measure. The cost is the last.
    gains: dict[str, Gain]
    # Every set of values that was tried, with its cost on the part that was searched.
    trials: list[tuple[tuple[float, ...], float]]
    # What is counted: errors, or for a receiver that decides codes, failures.
    counted: str
    dangerous_weight: float
    margin_db: float
    seed: int
    duration_s: float
    held_out_s: float
    failed_recordings: int
    is_complete: bool

    @property
    def is_real_gain(self) -> bool:
        return self.gains[COST].low > 1

    def verdict(self) -> str:
        name, (before, after, gain, low, high) = self.receiver.name, self.gains[COST]
        if all(value.before == value.after for value in self.values):
            return f"No real gain: nothing that was tried beat the values of {name}."
        if not before:
            return f"No real gain: {name} made no {self.counted} in the part that was held out."
        if self.is_real_gain:
            times = f"{gain:.3g} times lower (95 % interval {low:.3g} to {high:.3g})"
            times = times if after else f"gone (at least {low:.3g} times lower, at 95 %)"
            return f"A real gain: on the part that was held out, the cost is {times}."
        if high is not None and high < 1:
            return f"No real gain: on the part that was held out, {name} was better. Keep it."
        return (
            f"No real gain: on the part that was held out, the change could be chance. Keep {name}."
        )

    def method(self) -> str:
        margin = f" with the interference {self.margin_db:+g} dB" if self.margin_db else ""
        sets = f"{len(self.trials)} sets of values{margin}, seed {self.seed}"
        weight = f"dangerous {self.counted} weigh {self.dangerous_weight:g} in the cost, others 1"
        return f"{'Tried' if self.is_complete else 'Interrupted after'} {sets}; {weight}."
