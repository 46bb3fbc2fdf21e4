"""The values of each cab-signal system. What a system is stands in `cabsig.stages.systems`."""

from typing import NamedTuple

ALSN = "alsn"


class Band(NamedTuple):
    """A recording is brought to `rate_hz` once, with all up to `top_hz` intact."""

    rate_hz: int
    top_hz: float
