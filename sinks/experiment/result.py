"""What an experiment returns."""

from collections.abc import Mapping, Sequence
from typing import Literal, NamedTuple

from numpy.typing import ArrayLike


class Estimate(NamedTuple):
    """A measured value and its 95 % interval. A bound may be infinite, and 0 / 0 is NaN."""

    value: float
    low: float
    high: float


# An estimate in the column NAME is written as NAME, NAME_low and NAME_high.
Cell = str | float | Estimate | None
Row = Mapping[str, Cell]


class Finding(NamedTuple):
    """One of our figures beside the paper's, which is empty where the paper has none."""

    quantity: str
    ours: float | Estimate
    published: str = ""


class Curve(NamedTuple):
    """Curves of one label share a colour. Published ones are dashed, hollow or hatched."""

    label: str
    # Names, for bars.
    x: ArrayLike
    y: ArrayLike | Sequence[Estimate]
    published: bool = False
    style: Literal["line", "line-points", "points", "bars"] = "line-points"


class Panel(NamedTuple):
    """One pair of axes. On a logarithmic one, a zero is shown by its upper bound."""

    title: str
    x_label: str
    y_label: str
    curves: Sequence[Curve]
    log_x: bool = False
    log_y: bool = False
    # For panels that are to be compared by eye.
    y_range: tuple[float, float] | None = None


class Result(NamedTuple):
    """The rows all have the same columns. The notes say what was assumed, and what differs."""

    title: str
    rows: Sequence[Row]
    findings: Sequence[Finding]
    panels: Sequence[Panel]
    notes: Sequence[str] = ()
