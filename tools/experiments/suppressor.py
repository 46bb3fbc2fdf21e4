"""How far the limiter and the blanker cut a triangular impulse. Khokhrin (2025), figure 3.

    limiter: μ = 1 / (2ρ · (1 − ρ/2))        blanker: μ = 1 / ρ²        equations 7 and 8

ρ is the threshold over the impulse's peak. The paper calls μ a ratio of energies, but its
equations are those of the area, ∫|u| dt. Both are measured here.
"""

from collections.abc import Callable

from cabsig.sinks.experiment.result import Result
from cabsig.stages.stage import Context

# At the working rate a triangle has too few samples to have an area to speak of.
_CONTEXT = Context(rate_hz=100_000, carrier_hz=50)
_RATIOS = [0.05, 0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9]
_IMPULSE_S, _RECORD_S = 0.008, 1.0
# The equations leave the code out, so the threshold stands far above it.
_THRESHOLD = 100.0
_EQUATIONS: dict[str, Callable[[float], float]] = {
    "limiter": lambda ratio: 1 / (2 * ratio * (1 - ratio / 2)),
    "blanker": lambda ratio: 1 / ratio**2,
}


def run(quick: bool) -> Result:
    """There is no chance here, and nothing for `quick` to cut."""
    raise NotImplementedError
