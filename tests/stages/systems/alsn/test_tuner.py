import numpy as np
import pytest

from cabsig.configs.systems.alsn import GREEN, NONE
from cabsig.stages.events import US_PER_S
from cabsig.stages.systems.alsn.sent import Stretch
from cabsig.stages.systems.alsn.tuner import Tuner
from support.analysis import PUBLISHED, compare, keyed, simulate


def tunings(blocks, look_ahead_s):
    """Blocks of 60 s, each (carrier, entry level), or None for no code."""
    tuner = Tuner(None, None, look_ahead_s * US_PER_S)
    for index, block in enumerate(blocks):
        span_us = 60 * index * US_PER_S, 60 * (index + 1) * US_PER_S
        if block is None:
            tuner.add(Stretch(*span_us, NONE))
            continue
        carrier_hz, level = block
        levels = {"entry_level": level, "start_level": level, "end_level": 9 * level}
        tuner.add(Stretch(*span_us, GREEN, carrier_hz=carrier_hz, **levels))
    tuner.flush()
    return [(t.start_us / US_PER_S, t.carrier_hz, t.level) for t in tuner.tunings]


def test_each_carrier_has_its_own_weakest_level_from_the_start():
    blocks = [None, (50, 3), (50, 2), None, (25, 7), (25, 5)]
    assert tunings(blocks, 1800) == [(0, 50, 2), (180, 25, 5)]


def test_a_weaker_code_beyond_the_look_ahead_lowers_the_level_before_it_comes():
    first, second = tunings([(50, 3)] * 4 + [(50, 2)], 120)
    assert (first, second[1:]) == ((0, 50, 3), (50, 2))
    assert 0 < second[0] <= 240


def test_weak_circuits_do_not_drag_the_level_down():
    levels = 1.2, 0.4, 1, 1.5, 0.35, 1.1
    assert tunings([(50, level) for level in levels], 1800) == [(0, 50, 1)]


def test_one_faded_entry_among_many_does_not_set_the_level():
    assert tunings([(50, 2)] * 5 + [(50, 0.3)] + [(50, 2)] * 5, 1800) == [(0, 50, 2)]


def test_the_level_is_found_although_the_recording_starts_strong():
    samples = simulate("clean", 130, block={"growth": 24, "seconds": 60})[0][50 * 500 :]
    assert compare(samples)[1].tuning.level == pytest.approx(0.01, rel=0.12)


def test_a_fade_is_not_the_weakest_code():
    samples = keyed(seconds=90)[0]
    samples[30 * 500 : 42 * 500] *= 0.05
    assert compare(samples)[1].tuning.level == pytest.approx(1, rel=0.02)


def test_the_receivers_follow_a_change_of_carrier():
    parts = [level * keyed(seconds=40.1, carrier_hz=hz)[0] for hz, level in ((50, 1), (25, 0.1))]
    tables, comparison = compare(np.concatenate(parts))
    assert comparison.judged_us > 78e6
    assert [table for table, _ in tables].count("errors") == 0
    assert {len(tables["pulses", name]) for name in (*PUBLISHED, "reference")} == {150}


def test_without_a_code_nothing_is_judged_unless_the_receivers_are_tuned_by_hand():
    samples = np.random.default_rng(0).normal(size=30_000).astype(np.float32)
    assert compare(samples)[1].judged_us == 0
    tables, comparison = compare(samples, carrier_hz=50.0, level=0.6)
    assert comparison.judged_us == 60e6
    assert len(tables["errors", "kp"]) == len(tables["pulses", "kp"]) > 10
