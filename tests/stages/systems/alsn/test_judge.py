from itertools import pairwise

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from cabsig.stages.events import FOREVER_US
from cabsig.stages.systems.alsn.events import KINDS
from cabsig.stages.systems.alsn.judge import STUB_US, Judge, classify
from support.analysis import microseconds

# Lengths around the 30 ms of the rule, touching pulses, and very long ones.
lengths_ms = st.one_of(st.integers(1, 70), st.integers(1, 900))
trains = st.lists(st.tuples(st.one_of(st.just(0), lengths_ms), lengths_ms), max_size=25).map(
    lambda pairs: np.cumsum(np.array(pairs, np.int64).ravel() * 1000).reshape(-1, 2)
)


def named(errors):
    return [(time_us / 1e6, KINDS[kind]) for time_us, kind in errors.tolist()]


def by_the_rule(sent, heard):
    """The contract's table, word for word, in quadratic time."""

    def linked(a, b):
        return min(a[1], b[1]) - max(a[0], b[0]) >= min(
            30_000, (a[1] - a[0]) / 2, (b[1] - b[0]) / 2
        )

    errors = []
    for pulses, others, none, many in (
        (sent, heard, "missing", "split"),
        (heard, sent, "false", "merged"),
    ):
        for pulse in pulses:
            links = [other for other in others if linked(pulse, other)]
            errors += (
                [(o[1] / 1e6, many) for o in links[:-1]] if links else [(pulse[0] / 1e6, none)]
            )
    return sorted(errors)


@pytest.mark.parametrize(
    ("sent", "heard", "expected"),
    [
        ([(1, 2)], [(1.02, 2.05)], []),
        ([(1, 2)], [], [(1, "missing")]),
        ([], [(1, 2)], [(1, "false")]),
        ([(1, 2)], [(1, 1.3), (1.4, 1.6), (1.7, 2)], [(1.3, "split"), (1.6, "split")]),
        ([(1, 2), (3, 4)], [(1, 4)], [(2, "merged")]),
        ([(1, 2), (3, 4)], [(1, 1.4), (1.6, 4)], [(1.4, "split"), (2, "merged")]),
        ([(1, 2)], [(1.97, 3)], []),
        ([(1, 2)], [(1.971, 3)], [(1, "missing"), (1.971, "false")]),
        ([(1, 2)], [(1.99, 2.01)], []),
    ],
)
def test_each_kind(sent, heard, expected):
    assert named(classify(microseconds(sent), microseconds(heard))) == expected


@given(trains, trains)
def test_heard_equals_sent_less_missing_and_merged_plus_false_and_split(sent, heard):
    merged, false, split, missing = np.bincount(classify(sent, heard)[:, 1], minlength=4)
    assert len(heard) == len(sent) - missing - merged + false + split


@given(trains, trains)
def test_it_follows_the_rule(sent, heard):
    assert sorted(named(classify(sent, heard))) == by_the_rule(sent.tolist(), heard.tolist())


@given(trains, trains, st.lists(st.tuples(st.integers(0, 900), st.integers(0, 900)), max_size=40))
def test_streaming_gives_the_same_errors(sent, heard, steps_ms):
    judge, errors = Judge(), []
    times_us = [(0, 0), *(np.cumsum(steps_ms, axis=0) * 1000).tolist(), (FOREVER_US, FOREVER_US)]
    for before, now in pairwise(times_us):
        for add, pulses, side in (judge.add_sent, sent, 0), (judge.add_heard, heard, 1):
            add(pulses[(before[side] <= pulses[:, 0]) & (pulses[:, 0] < now[side])], now[side])
        errors += judge.take_errors().tolist()
    assert errors == classify(sent, heard).tolist()


@pytest.mark.parametrize(
    ("heard_ms", "as_they_are"),
    [
        ([(1200, 1500)], ["missing"]),
        ([(1000, 1060), (1200, 1500)], []),
        ([(1035, 1100), (1200, 1500)], ["missing", "false"]),
        ([(1000, 1500)], ["merged"]),
    ],
)
def test_a_stub_is_no_error_either_way(heard_ms, as_they_are):
    sent, heard = 1000 * np.array([(1000, 1050), (1200, 1500)]), 1000 * np.array(heard_ms)
    assert [KINDS[kind] for kind in classify(sent, heard)[:, 1]] == as_they_are
    assert not len(classify(sent, heard, STUB_US))


def test_a_pulse_of_60_ms_is_no_stub():
    sent = np.array([(0, 60_000), (200_000, 500_000)])
    assert classify(sent, sent[1:], STUB_US).tolist() == [[0, KINDS.index("missing")]]
