import math

import numpy as np
import pytest

from cabsig.tools.experiments.common.intervals import gain, percentage, proportion, rate, total


def test_no_event_is_bounded_as_the_closed_forms_say():
    assert proportion(0, 100) == pytest.approx((0, 0, 1 - 0.025 ** (1 / 100)))
    assert rate(0, 2) == pytest.approx((0, 0, -math.log(0.025) / 2))


def test_a_total_is_covered_though_events_come_in_bursts():
    runs = 10 * np.random.default_rng(0).poisson(2, (200, 30))
    assert 0.9 <= np.mean([low <= 600 <= high for _, low, high in map(total, runs)]) < 1


def test_a_gain_over_no_errors_is_unbounded_and_none_over_none_is_unknown():
    some, none = np.full(30, 3), np.zeros(30, int)
    assert gain(some, none).value == gain(some, none).high == math.inf
    assert math.isnan(gain(none, none).value)
    assert percentage(some, 3 * some).value == pytest.approx(25, abs=0.01)
    assert percentage(some, none).value == 100
