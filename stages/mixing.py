"""A mix is a recording with all but its signal, the *rest*, turned up by a step of some dB.

    mix = samples + (10^(dB / 20) − 1) · rest

So the mix at 0 dB is the recording itself, to the last bit.
"""

import numpy as np

from cabsig.stages.rows import Column, Table
from cabsig.stages.stage import Samples

TILE_SAMPLES = 1000
# What the mixes are made from, if they are asked for. Only the last tile is not full.
SPLIT = Table(
    "split",
    (Column("length", "i4"), *(Column(name, ("f4", TILE_SAMPLES)) for name in ("samples", "rest"))),
    by_receiver=False,
    is_public=False,
)
# A recording's message begins a note with one of these where its mixes cannot be trusted.
CLIPPED, TOO_CLEAN = "clipped for a margin", "too clean for a margin"


def mix(samples: Samples, rest: Samples, step_db: float) -> Samples:
    """Read-only, as a message's samples are."""
    if not step_db:
        return samples
    with np.errstate(over="ignore", invalid="ignore"):
        mixed: Samples = samples + np.float32(10 ** (step_db / 20) - 1) * rest
    mixed.flags.writeable = False
    return mixed
