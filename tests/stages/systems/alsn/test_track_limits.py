"""Flags on sections, and the timing of an unknown transmitter."""

import tomllib

import pytest

from cabsig.configs.errors import InputError
from cabsig.configs.systems.alsn import load_alsn_config
from cabsig.configs.toml_files import read_toml
from cabsig.sinks.report.alsn.unknown_timing import timing_toml
from support.compared import compared, simulated
from support.simulated import FLAT

ODD = {"green": [0.3, 0.15, 0.3, 0.15, 0.3, 0.9], "yellow": [0.5, 0.15, 0.5, 0.95]}


def flags(block=None, **options):
    samples = simulated("clean", 40, block=FLAT | (block or {})).samples()
    (found,) = compared(samples, **options)["sections"].filter(code="green")["flags"]
    return found


def test_each_measurement_outside_its_limit_is_flagged():
    assert flags() is None
    assert flags(level=0.02) == "low-level"
    assert flags(level=0.0002) == "high-level"
    assert flags({"carrier_hz": 25, "carrier_offset_hz": 0.7}) == "carrier-offset"
    assert flags({"carrier_hz": 50, "carrier_offset_hz": 0.7}) is None
    assert flags({"motor_speed": 1.04}) == "cycle"
    assert flags({"shortening_s": 0.08}) == "short-pulse long-gap"


def test_limits_come_from_the_config(tmp_path):
    config = tmp_path / "limits.toml"
    config.write_text("[limits]\nshortest_gap_s = 0.15\n")
    assert flags(config=config) == "short-gap"


@pytest.mark.parametrize("line", ["hold_s = -1", "shortest_pulse_s = 0.9", "hold = 5"])
def test_a_wrong_decoder_timing_is_refused(tmp_path, line):
    config = tmp_path / "decoder.toml"
    config.write_text(f"[decoder]\n{line}\n")
    with pytest.raises(InputError, match=line.split()[0]):
        load_alsn_config(read_toml(config))


def test_an_unknown_timing_is_printed_as_a_config_that_makes_it_known(tmp_path):
    blocks = [{"code": code, "seconds": 40, "transmitter": "odd"} for code in ODD]
    samples = simulated("clean", 160, blocks=blocks, transmitters={"odd": ODD}).samples()
    text = timing_toml(compared(samples)["sections"])
    ((name, timings),) = tomllib.loads(text)["transmitters"].items()
    assert timings == {code: pytest.approx(timing, abs=0.01) for code, timing in ODD.items()}

    config = tmp_path / "pasted.toml"
    config.write_text(text)
    sections = compared(samples, config=config)["sections"]
    assert set(sections["transmitter"].drop_nulls()) == {name}
    assert timing_toml(sections) == ""
