import numpy as np
import pytest

from cabsig.configs.errors import InputError
from cabsig.configs.simulation.scenario import load_scenario
from cabsig.configs.systems.cdma import load_cdma_config
from support.cdma import sent
from support.command import cabsig


def test_the_scenario_writes_sixteen_commands_of_three_seconds(tmp_path):
    assert cabsig("simulate", "cdma-commands", "-o", tmp_path / "a.wav").returncode == 0
    header, *rows = (tmp_path / "a.truth.csv").read_text().splitlines()
    assert header == "start_s,end_s,command"
    assert np.loadtxt(rows, delimiter=",").tolist() == [
        [3 * n, 3 * n + 3, n + 1] for n in range(16)
    ]


def test_neighbouring_chips_differ_in_phase_as_the_table_says():
    samples = sent()
    time_s = np.arange(len(samples)) / 2000
    sums = np.zeros(48 * 240, complex)
    np.add.at(sums, np.arange(len(samples)) * 3 // 25, samples * np.exp(-550j * np.pi * time_s))
    for number, chips in enumerate(sums.reshape(16, -1), 1):
        reversed_ = (chips[1:] * chips[:-1].conj()).real < 0
        expected = np.resize(load_cdma_config({}).command(number).chips(), 720)
        assert np.array_equal(reversed_, expected[1:])


def test_pauses_alone_are_refused():
    with pytest.raises(InputError, match="only pauses"):
        load_scenario("cdma-commands", {"cdma": {"commands": [0]}})
