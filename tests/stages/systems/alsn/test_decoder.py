"""The decoder on pulse trains written out by hand."""

import numpy as np
import pytest

from cabsig.configs.systems.alsn import load_alsn_config
from cabsig.stages.events import ASPECTS
from cabsig.stages.systems.alsn.cab_signal import CabSignal
from cabsig.stages.systems.alsn.events import REJECTIONS
from support.compared import pulses_us

CONFIG = load_alsn_config()
KPT5 = CONFIG.transmitters["kpt5"]
GREEN, YELLOW, RED_YELLOW = KPT5.green, KPT5.yellow, KPT5.red_yellow


def train(*groups):
    """A group is its pulses and gaps in turn, or a number: that much silence."""
    pulses, time_s = [], 0.0
    for group in groups:
        lengths_s = np.atleast_1d(group)
        edges_s = time_s + np.append(0, lengths_s.cumsum())
        pulses += edges_s[: len(lengths_s) // 2 * 2].reshape(-1, 2).tolist()
        time_s = edges_s[-1]
    return pulses_us(pulses), round(time_s * 1e6)


def decoded(*groups):
    pulses, end_us = train(*groups)
    signal = CabSignal("any", CONFIG.decoder)
    changes, rows = signal.process(pulses, end_us, end_us)
    cycles = next(found.values for found in rows if found.table == "cycles")
    return [ASPECTS[aspect] for _, aspect in changes], [t / 1e6 for t, _ in changes], cycles


@pytest.mark.parametrize("transmitter", CONFIG.common_transmitters)
@pytest.mark.parametrize("code", ["green", "yellow", "red-yellow"])
def test_a_new_aspect_takes_five_to_six_seconds(transmitter, code):
    group = getattr(CONFIG.transmitters[transmitter], code.replace("-", "_"))
    aspects, times_s, _ = decoded(*[group] * 12)
    assert aspects == [code]
    assert 5 <= times_s[0] <= 6


@pytest.mark.parametrize("transmitter", CONFIG.common_transmitters)
@pytest.mark.parametrize("speed", [0.98, 1.02])
@pytest.mark.parametrize("damage", ["lost", "four pulses", "mixed"])
def test_three_damaged_cycles_light_white_and_two_do_not(transmitter, speed, damage):
    good = np.array(CONFIG.transmitters[transmitter].green) * speed
    four = [*good[:-1], 0.1, 0.1, good[-1] - 0.2]
    two = [*good[:3], good[3:].sum()]
    damaged = {"lost": [good.sum()] * 3, "four pulses": [four] * 3, "mixed": [two, four, two]}
    for count, expected in ((2, ["green"]), (3, ["green", "white", "green"])):
        assert decoded(*[good] * 5, *damaged[damage][:count], *[good] * 6)[0] == expected


def test_losing_red_yellow_lights_red():
    assert decoded(*[RED_YELLOW] * 10, 20)[0] == ["red-yellow", "red"]


def test_a_joint_that_cuts_two_groups_lights_no_white():
    cut, rest = (0.35, 0.12, 0.2, 1.4), (0.3, 0.72)
    assert decoded(*[GREEN] * 5, cut, rest, *[YELLOW] * 5)[0] == ["green", "yellow"]


def test_a_code_too_short_to_light_lights_nothing():
    assert decoded(*[YELLOW] * 5, GREEN, GREEN, *[YELLOW] * 5)[0] == ["yellow"]


def test_cycles_give_the_count_the_timing_and_the_reason():
    groups = GREEN, (0.1, 0.1) * 3 + (0.1, 0.5), (0.03, 0.5), (1.0, 0.25), (0.2, 0.249, 0.2, 1)
    *_, cycles = decoded(*groups)
    assert cycles["pulses"].tolist() == [3, 4, 1, 1, 2]
    reasons = [REJECTIONS[k] if k >= 0 else None for k in cycles["rejected"]]
    assert reasons == [None, "too-many-pulses", "short-pulse", "long-pulse", None]
    assert cycles[0].tolist()[3:8] == pytest.approx(GREEN[:5])


def test_an_output_stuck_on_lights_white_before_it_lets_go():
    pulses, end_us = train(*[GREEN] * 5)
    signal = CabSignal("any", CONFIG.decoder)
    signal.process(pulses, end_us, end_us)
    assert signal.aspect == "green"
    signal.process(pulses[:0], end_us, end_us + 7_000_000)
    assert signal.aspect == "white"


@pytest.mark.parametrize("name", ["protective5", "protective7"])
def test_the_protective_code_lights_no_aspect_and_a_long_red_yellow_does(name):
    protective = CONFIG.transmitters[name].red_yellow
    assert decoded(*[protective] * 20)[0] == []
    assert decoded(*[RED_YELLOW] * 10, *[protective] * 20)[0] == ["red-yellow", "red"]
    assert decoded(*[CONFIG.transmitters["kpt11"].red_yellow] * 20)[0] == ["red-yellow"]


def test_red_yellow_lights_through_a_lost_pulse():
    assert decoded(*[RED_YELLOW] * 3, 0.8, *[RED_YELLOW] * 9)[1] == [5.8]
