"""One training: gathers the examples, fits the weights, and tries them on what was held out."""

from collections.abc import Sequence

from cabsig.configs.receivers.model import Layer
from cabsig.ingest.simulator.windows import HELD_OUT_SHARE
from cabsig.sinks.console.work_bar import work_bar
from cabsig.sinks.generated.model_file import confusion_text
from cabsig.tools.training.examples import TRIP_S, joined, simulated
from cabsig.tools.training.fitting import confusion, fit
from cabsig.tools.training.recordings import Labelled, split_examples

# A user's windows are repeated until they are this share of the simulated ones, within reason.
_OWN_SHARE, _MOST_REPEATS = 0.25, 8
_SIMULATING_SHARE = 0.4


def train(
    seed: int, hours: float, epochs: int, recordings: Sequence[Labelled]
) -> tuple[list[Layer], str]:
    """The weights, and the text that says how they came about."""
    count = round(hours * 3600 / TRIP_S)
    first_held_out = count - max(1, round(HELD_OUT_SHARE * count))
    with work_bar("simulating", 1) as advance:
        trips = []
        for trip in simulated(seed, range(count)):
            trips.append(trip)
            advance(_SIMULATING_SHARE / count)
        taught, held_out = joined(trips[:first_held_out]), joined(trips[first_held_out:])
        del trips
        card = f"Seed {seed}, {epochs} epochs, {len(taught.codes)} simulated windows"
        tests = {"Simulated trips, held out:": held_out}
        if recordings:
            advance(0, "reading")
            own, tests["The end of each recording, held out, against the reference:"] = (
                split_examples(recordings, HELD_OUT_SHARE)
            )
            card += f", {len(own.codes)} from recordings"
            repeats = int(_OWN_SHARE * len(taught.codes) / max(1, len(own.codes)))
            taught = joined([taught, *[own] * min(max(repeats, 1), _MOST_REPEATS)])
        advance(0, "training")
        layers = fit(taught, epochs, seed, lambda done: advance(done * (1 - _SIMULATING_SHARE)))
    tables = (confusion_text(title, confusion(layers, test)) for title, test in tests.items())
    return layers, card + "\n" + "".join(tables)
