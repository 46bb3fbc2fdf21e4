"""When interference comes: all trip long, at given times, or at random."""

import itertools
import math
from collections.abc import Callable, Iterable, Iterator
from typing import NamedTuple, TypeVar

from numpy.random import Generator

from cabsig.configs.simulation.block import each
from cabsig.configs.simulation.interference import Interference, Lasting
from cabsig.configs.simulation.scenario import Scenario
from cabsig.ingest.simulator.chance import draw, generator
from cabsig.ingest.simulator.route import Position
from cabsig.ingest.simulator.waves import Wave

# No episode is felt longer than this before its time.
_REACH_S = 3600

Rule = TypeVar("Rule", bound=Interference)
LastingRule = TypeVar("LastingRule", bound=Lasting)


class Cue(NamedTuple):
    """All that a model needs to make one episode."""

    time_s: float
    given: bool  # The scenario named this time.
    rng: Generator
    position: Position


class Episode(NamedTuple):
    """The span for the truth, and its waves, which are worked out only when they are read."""

    start_s: float
    end_s: float
    waves: Iterable[Wave]
    # The next random episode waits for this time.
    over_s: float


def lasting(
    waves: Callable[[LastingRule, Cue, float], Iterable[Wave]],
) -> Callable[[LastingRule, Cue], Episode]:
    """A model from a function that makes waves from the cue's time to an end."""

    def model(rule: LastingRule, cue: Cue) -> Episode:
        end_s = math.inf if rule.steady else cue.time_s + draw(cue.rng, rule.seconds)
        return Episode(cue.time_s, end_s, waves(rule, cue, end_s), end_s)

    return model


def schedule(
    rule: Rule,
    model: Callable[[Rule, Cue], Episode],
    name: str,
    scenario: Scenario,
    seed: int,
    trip_s: float,
) -> Iterator[Iterator[Episode]]:
    """Series of episodes. Those of one series are in order and do not overlap."""

    def once(index: int, time_s: float) -> Iterator[Episode]:
        rng = generator(seed, name, "given", index)
        yield model(rule, Cue(time_s, True, rng, Position(scenario, seed)))

    def at_random(per_hour: float) -> Iterator[Episode]:
        position = Position(scenario, seed)
        due_s = free_s = 0.0
        for index in itertools.count():
            rng = generator(seed, name, "random", index)
            due_s += rng.exponential(3600 / per_hour)
            if due_s > trip_s + _REACH_S:
                return
            episode = model(rule, Cue(max(due_s, free_s), False, rng, position))
            yield episode
            free_s = episode.over_s

    given_s = (0.0,) if rule.steady else () if rule.at_s is None else each(rule.at_s)
    yield from (once(i, time_s) for i, time_s in enumerate(given_s) if time_s <= trip_s + _REACH_S)
    if rule.per_hour:
        yield at_random(rule.per_hour)
