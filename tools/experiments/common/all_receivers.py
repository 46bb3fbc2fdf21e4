"""The eight ALSN receivers, and the simulated trips on which they are compared."""

from cabsig.configs.receivers import ReceiverSpec, load_receivers
from cabsig.configs.simulation.scenario import Tables, load_scenario
from cabsig.configs.systems.alsn import WORKING_RATE_HZ
from cabsig.ingest.simulator import Trip
from cabsig.ingest.simulator.windows import trip_seed
from cabsig.tools.experiments.common.bench import PUBLISHED_RECEIVERS

NAMES = (*PUBLISHED_RECEIVERS, "bayes", "learned", "adaptive")
CARRIERS_HZ = (50, 25, 75)
TRIP_S = 600
# No receiver was trained or tuned on the trips of this seed.
_SEED = 2425


def receivers() -> tuple[ReceiverSpec, ...]:
    return load_receivers(NAMES)


def numbered_trip(scenario: str, number: int, block: Tables, **more: object) -> Trip:
    """In multiples of the weakest code. The carriers come in turn."""
    carrier_hz = CARRIERS_HZ[number % len(CARRIERS_HZ)]
    tables = {"level": 1, "block": {"carrier_hz": carrier_hz, **block}, **more}
    return Trip(load_scenario(scenario, tables), TRIP_S, trip_seed(_SEED, number), WORKING_RATE_HZ)
