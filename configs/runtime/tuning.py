"""What a user asks of `cabsig margin` and `cabsig tune`."""

from collections.abc import Iterable

from cabsig.configs.errors import InputError
from cabsig.configs.runtime.settings import check_range
from cabsig.configs.toml_files import Strict

DEFAULT_STEPS_DB = (0.0, 3.0, 6.0, 9.0, 12.0)
LOWEST_DB, HIGHEST_DB, MAX_STEPS = -40, 40, 41
DEFAULT_DANGEROUS_WEIGHT = 3.0
DEFAULT_HOLD_OUT = 0.3
# The search needs five candidates to breed from.
MIN_TRIALS, MAX_TRIALS = 5, 20_000


class TuneOptions(Strict, frozen=True):
    # STAGE.KEY, and the ends of its range.
    vary: tuple[tuple[str, float, float], ...]
    margin_db: float = 0.0
    dangerous_weight: float = DEFAULT_DANGEROUS_WEIGHT
    hold_out: float = DEFAULT_HOLD_OUT
    # None: by the number of ranges.
    trials: int | None = None
    seed: int = 0

    def __post_init__(self) -> None:
        check_range("--margin", self.margin_db, LOWEST_DB, HIGHEST_DB)
        check_range("--dangerous-weight", self.dangerous_weight, 0, 1000)
        check_range("--hold-out", self.hold_out, 0.05, 0.9)
        check_range("--trials", self.trials, MIN_TRIALS, MAX_TRIALS)
        if not 0 <= self.seed < 1 << 64:
            raise InputError(f"--seed must be a whole number from 0, not {self.seed}")


def checked_steps(steps_db: Iterable[float]) -> tuple[float, ...]:
    """In rising order, each once."""
    steps = sorted({float(step) + 0.0 for step in steps_db})
    if not 1 <= len(steps) <= MAX_STEPS:
        raise InputError(f"--steps takes 1 to {MAX_STEPS} numbers of dB, such as 0,6,12")
    for step in steps:
        check_range("--steps", step, LOWEST_DB, HIGHEST_DB)
    return tuple(steps)
