"""The receivers under traction impulses. Khokhrin (2025), ch. 3, figure 6."""

from cabsig.sinks.experiment.result import Result
from cabsig.tools.experiments.common.sweep import Sweep, run_sweep

_ASYMMETRIES_PERCENT = range(5, 51, 5)
# The middle of the simulator's range.
_PER_SECOND = 7.5


def run(quick: bool) -> Result:
    """The impulses are the simulator's usual ones, and never stop."""
    sweep = Sweep(
        "Receivers under traction impulses (Khokhrin, figure 6)",
        "asymmetry_percent",
        "asymmetry, %",
        {
            percent: {"impulses": {"asymmetry": percent / 100, "per_second": _PER_SECOND}}
            for percent in _ASYMMETRIES_PERCENT
        },
        published_gains=(20.0, 33.6),
        published_safety_gain=86.9,
        notes=[
            "The paper gives no size, shape or rate of its impulses, and the gains depend on all"
            f" three. Ours ring, and come {_PER_SECOND:g} times a second."
        ],
    )
    return run_sweep(sweep, 120 if quick else 3600)
