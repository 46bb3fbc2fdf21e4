"""Random numbers that depend on the seed and on their purpose, and on nothing else."""

import hashlib

import numpy as np
from numpy.random import Generator

from cabsig.configs.simulation.interference import Drawn


def generator(*purpose: object) -> Generator:
    """A stream of its own, so that adding one interference leaves all others as they were."""
    return np.random.default_rng(int.from_bytes(hashlib.sha256(repr(purpose).encode()).digest()))


def draw(rng: Generator, value: Drawn[float]) -> float:
    """Evenly from a range. A fixed value uses up a number too, so later draws do not move."""
    low, high = value if isinstance(value, tuple) else (value, value)
    return low + (high - low) * rng.random()


def draw_whole(rng: Generator, value: Drawn[int]) -> int:
    """Evenly from a range of whole numbers, both ends included."""
    low, high = sorted(value) if isinstance(value, tuple) else (value, value)
    return int(rng.integers(low, high + 1))


def draw_log(rng: Generator, value: Drawn[float]) -> float:
    """Evenly in the logarithm."""
    low, high = value if isinstance(value, tuple) else (value, value)
    return float(low * (high / low) ** rng.random())
