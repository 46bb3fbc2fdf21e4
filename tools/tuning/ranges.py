"""The values that `--vary STAGE.KEY=LOW:HIGH` names, and the receiver with other values."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

from msgspec.structs import replace

from cabsig.configs.errors import InputError
from cabsig.configs.receivers import ReceiverSpec
from cabsig.stages.receiver.catalogue import checked

MAX_RANGES = 24
# A range whose ends are at least this many times apart is searched evenly in its logarithm.
_WIDE = 10

Values = tuple[float, ...]


class Range(NamedTuple):
    name: str
    low: float
    high: float
    stage: int
    # The key, and then those within it if it is a table.
    path: tuple[str, ...]
    start: float | None
    is_whole: bool = False

    def value_at(self, share: float) -> float:
        """From 0 at the low end to 1 at the high. It has no more digits than matter."""
        low, high = self.low, self.high
        if self.is_whole:
            low, high = low - 0.5, high + 0.5
        if self._is_wide:
            value = low * (high / low) ** share
            step = value / 200
        else:
            value, step = low + (high - low) * share, (high - low) / 100
        if self.is_whole:
            return round(min(max(value, self.low), self.high))
        return float(min(max(round(value, -math.floor(math.log10(step))), low), high))

    def share_of(self, value: float) -> float:
        if self._is_wide:
            return math.log(value / self.low) / math.log(self.high / self.low)
        return (value - self.low) / (self.high - self.low)

    @property
    def _is_wide(self) -> bool:
        return 0 < _WIDE * self.low <= self.high


class Candidates:
    """A receiver and its ranges. Raises `InputError` for a range that cannot be searched."""

    def __init__(self, receiver: ReceiverSpec, vary: Sequence[tuple[str, float, float]]) -> None:
        if not 1 <= len(vary) <= MAX_RANGES:
            raise InputError(f"--vary STAGE.KEY=LOW:HIGH must be given 1 to {MAX_RANGES} times")
        self.receiver, self.spelt_out = receiver, checked(receiver)
        self.ranges: list[Range] = []
        for name, low, high in vary:
            try:
                self.ranges.append(self._range(name, low, high))
            except InputError as error:
                raise InputError(f"--vary {name}: {error}") from None

    @property
    def start(self) -> Values | None:
        """The receiver's own values, if they lie within the ranges."""
        inside = (
            r.start for r in self.ranges if r.start is not None and r.low <= r.start <= r.high
        )
        return values if len(values := tuple(inside)) == len(self.ranges) else None

    def with_values(self, values: Values) -> ReceiverSpec:
        receiver = self.receiver
        for each, value in zip(self.ranges, values, strict=True):
            receiver = self._with_value(receiver, each, value)
        return receiver

    def can_build(self, values: Values) -> bool:
        """A stage may refuse values together that it takes one by one."""
        try:
            checked(self.with_values(values))
        except InputError:
            return False
        return True

    def _range(self, name: str, low: float, high: float) -> Range:
        stage, path = self._locate(name)
        start = _value_at(self.spelt_out.stages[stage].keys, path)
        if isinstance(start, bool) or not isinstance(start, int | float | None):
            hint = f": name one of {', '.join(start)} in it" if isinstance(start, dict) else ""
            raise InputError(f"is not a number{hint}")
        if not (low < high and math.isfinite(high - low)):
            raise InputError(f"the range {low:g}:{high:g} is empty; LOW must be below HIGH")
        if any((stage, path) == (other.stage, other.path) for other in self.ranges):
            raise InputError("is given twice")
        found = Range(name, low, high, stage, path, start)
        # A stage that takes fractions turns a whole number into one.
        ends = [int(end) if float(end).is_integer() else end for end in (low, high)]
        taken = [_value_at(self._trial(found, end).stages[stage].keys, path) for end in ends]
        is_whole = not isinstance(start, float) and all(isinstance(end, int) for end in taken)
        return found._replace(is_whole=is_whole)

    def _locate(self, name: str) -> tuple[int, tuple[str, ...]]:
        """Stages of one type are told apart as `band-pass#1` and `band-pass#2`."""
        types = [stage.type for stage in self.receiver.stages]
        numbered = [f"{kind}#{types[: k + 1].count(kind)}" for k, kind in enumerate(types)]
        for stage, label in [*enumerate(numbered), *enumerate(types)]:
            if name.startswith(f"{label}."):
                key = name.removeprefix(f"{label}.")
                if types.count(label) > 1:
                    choices = (f"{n}.{key}" for n in numbered if n.rpartition("#")[0] == label)
                    raise InputError(f"there are several such stages: say {' or '.join(choices)}")
                return stage, tuple(key.split("."))
        labels = (n if types.count(t) > 1 else t for n, t in zip(numbered, types, strict=True))
        raise InputError(
            f"must be STAGE.KEY, and the stages of {self.receiver.name} are {', '.join(labels)}"
        )

    def _trial(self, varied: Range, value: float) -> ReceiverSpec:
        receiver = self._with_value(self.receiver, varied, value)
        try:
            return checked(receiver)
        except InputError as error:
            reason = str(error).removeprefix(f"{receiver.stages[varied.stage].origin}: ")
            raise InputError(f"the stage does not take {value:g}: {reason}") from None

    def _with_value(self, receiver: ReceiverSpec, varied: Range, value: float) -> ReceiverSpec:
        stages, (key, *within) = list(receiver.stages), varied.path
        keys = stages[varied.stage].keys
        old = keys.get(key, self.spelt_out.stages[varied.stage].keys[key])
        stages[varied.stage] = replace(
            stages[varied.stage], keys=keys | {key: _replaced(old, within, value)}
        )
        return replace(receiver, stages=tuple(stages))


def _value_at(table: Any, path: Sequence[str]) -> Any:
    for key in path:
        if not (isinstance(table, dict) and key in table):
            known = ", ".join(table) if isinstance(table, dict) else ""
            raise InputError(f"there is no key {key}{f', only {known}' if known else ''}")
        table = table[key]
    return table


def _replaced(old: Any, path: Sequence[str], value: float) -> Any:
    return old | {path[0]: _replaced(old.get(path[0], {}), path[1:], value)} if path else value
