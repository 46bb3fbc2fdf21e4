import subprocess
import sys

import numpy as np
import pytest

from cabsig.configs.errors import InputError
from cabsig.configs.simulation.scenario import load_scenario
from cabsig.ingest.simulator import Trip


def test_a_file_is_laid_over_its_base_and_overrides_over_both(tmp_path):
    (tmp_path / "a.toml").write_text('base = "field"\nnoise = false\n[block]\ncarrier_hz = 25')
    (tmp_path / "b.toml").write_text('base = "a.toml"\n[background]\npath = "hum.wav"')
    scenario = load_scenario(tmp_path / "b.toml", {"impulses": {"asymmetry": np.float64(0.2)}})
    assert not scenario.noise
    assert (scenario.blocks[0].carrier_hz, scenario.blocks[0].jitter_s) == (25, 0.003)
    assert (scenario.impulses[0].asymmetry, scenario.impulses[0].per_hour) == (0.2, 45)
    assert scenario.background[0].path == str(tmp_path / "hum.wav")


def test_a_list_of_blocks_repeats_and_may_use_a_transmitter_of_its_own():
    blocks = [{"code": "yellow", "transmitter": "кпт11", "count": 2}, {"code": "none"}]
    tables = {"transmitters": {"кпт11": {"yellow": [0.3, 0.2, 0.3, 0.8]}}, "blocks": blocks}
    trip = Trip(load_scenario("clean", tables | {"block": {"seconds": 10}}), 40)
    assert [block.code for block in trip.blocks()] == ["yellow", "yellow", "none", "yellow"]
    assert next(trip.blocks()).transmitter == "кпт11"


@pytest.mark.parametrize(
    ("text", "reason"),
    [
        ("[block]\ncarier_hz = 25", "no key `carier_hz` - at `block`"),
        ("[block]\ncode = 'blue'", "'blue'"),
        ("[block]\ncode = []", "block.code"),
        ("[block]\nspeed_m_s = [1, 2, 3]", "block.speed_m_s"),
        ("[block]\ntransmitter = 'kpt9'", "no transmitter 'kpt9': there are kpt5, kpt7"),
        ("[block]\ntransmitter = 'x'\n[transmitters.x]", "no timing for green"),
        ("[transmitters.'=1+1']", "transmitters"),
        ("[impulses]\nasymmetry = 50", r"<= 1.0 - at `impulses\[0\].asymmetry`"),
        ("[power_line]", "give `at_s` or `per_hour`"),
        ("[background]", "`path`"),
        ("[input_filter]\nband_hz = [60, 90]", "must hold the 50 Hz carrier"),
        ("[rails]\nmodel = 'butterworth'\ncutoff_hz = 30", "below the 50 Hz carrier"),
        ("", "holds no settings"),
        ("base = ''", "`base` must be"),
        ("noise = 3", "noise"),
        ("block = 3", "block"),
        ("blocks = [1]", "blocks"),
        ("base = 3", "`base` must be"),
        ("base = 'feild'", "not a built-in scenario"),
        ("base = 'bad.toml'", "circle"),
    ],
)
def test_a_bad_scenario_is_refused_with_its_cause(tmp_path, text, reason):
    (tmp_path / "bad.toml").write_text(text)
    with pytest.raises(InputError, match=reason):
        load_scenario(tmp_path / "bad.toml")


def test_loading_survives_the_garbage_collector():
    # Some unions of types crash msgspec, but only when a collection happens to meet them.
    script = (
        "import gc; from cabsig.configs.simulation.scenario import load_scenario;"
        "gc.set_threshold(1); load_scenario('field'); gc.collect()"
    )
    assert subprocess.run([sys.executable, "-P", "-c", script]).returncode == 0
