import pytest

from cabsig.configs.systems.alsn import load_alsn_config
from cabsig.stages.systems.alsn.transmitters import Transmitters

CONFIG = load_alsn_config()
NAMES = [*CONFIG.transmitters, "unknown"]


@pytest.mark.parametrize("name", CONFIG.transmitters)
@pytest.mark.parametrize("speed", [0.98, 1, 1.02])
@pytest.mark.parametrize("shortening_s", [0, 0.01, 0.03])
def test_each_transmitter_keeps_its_name_whatever_its_motor_and_relay(name, speed, shortening_s):
    for timing_s in CONFIG.transmitters[name].timings_s().values():
        measured = tuple(t / speed - shortening_s * (-1) ** k for k, t in enumerate(timing_s))
        # An electronic red-yellow is its twin's, shortened by 10 ms.
        expected = name.replace("electronic", "kpt") if len(timing_s) == 2 else name
        assert NAMES[Transmitters(CONFIG).index_of(measured)] == expected
