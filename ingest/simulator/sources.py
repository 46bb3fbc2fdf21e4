"""Which model makes each table of interference, and under which cause the truth lists it."""

import functools
from collections.abc import Callable
from typing import Any, NamedTuple

from cabsig.configs.simulation.interference import Interference
from cabsig.configs.simulation.scenario import Scenario
from cabsig.ingest.simulator import (
    magnetised_rail,
    neighbour,
    plain_interference,
    power_line,
    supply,
    traction,
)
from cabsig.ingest.simulator.background import Player
from cabsig.ingest.simulator.episodes import Cue, Episode, lasting

FADE, LEAK = "weak-signal", "foreign-code"


class Source(NamedTuple):
    """One table of a scenario. Its name seeds its random numbers."""

    name: str
    rule: Interference
    model: Callable[[Any, Cue], Episode]
    cause: str


def open_sources(scenario: Scenario) -> list[Source]:
    """All that the scenario adds to the code, or takes from it."""
    models: dict[str, tuple[Callable[[Any, Cue], Episode], str]] = {
        "noise": (plain_interference.noise, "noise"),
        "harmonics": (traction.harmonics, "unknown"),
        "tone": (plain_interference.tone, "unknown"),
        "impulses": (traction.impulses, "impulse"),
        "power_line": (power_line.crossing, "power-line"),
        "magnetised_rail": (magnetised_rail.rail_ends, "magnetised-rail"),
        "fades": (plain_interference.fade, FADE),
        "neighbour": (lasting(functools.partial(neighbour.leak, scenario.transmitters)), LEAK),
        "converter": (supply.converter, "unknown"),
        "inrush": (supply.inrush, "unknown"),
        "power_swing": (supply.power_swing, "unknown"),
    }
    return [
        Source(f"{key} {index}", rule, model, cause)
        for key, (model, cause) in models.items()
        for index, rule in enumerate(getattr(scenario, key))
    ] + [
        Source(f"background {index}", rule, lasting(Player(rule).waves), "unknown")
        for index, rule in enumerate(scenario.background)
    ]
