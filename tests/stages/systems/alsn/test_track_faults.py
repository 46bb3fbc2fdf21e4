"""The track's faults and the wrong aspects charged to it, from a reference that is made up."""

import numpy as np
import pytest

from cabsig.configs.systems.alsn import load_alsn_config
from cabsig.stages.events import ASPECTS, FOREVER_US, NO_PULSES
from cabsig.stages.systems.alsn.cab_signal import CabSignal
from cabsig.stages.systems.alsn.events import FAULT_EVIDENCE, FAULTS, OUTAGE_CAUSES
from cabsig.stages.systems.alsn.judge import STUB_US, classify
from cabsig.stages.systems.alsn.sent import Fault, Sent, Stretch
from cabsig.stages.systems.alsn.tables import ROW_TYPES
from cabsig.stages.systems.alsn.track_faults import FaultFinder
from cabsig.stages.systems.alsn.track_history import TrackHistory
from cabsig.stages.systems.alsn.tuner import Tuning
from cabsig.stages.systems.alsn.whole_recording import Shown, judge_aspects

CONFIG = load_alsn_config()
KPT5 = CONFIG.transmitters["kpt5"]
GREEN, YELLOW, PROTECTIVE = KPT5.green, KPT5.yellow, (0.23, 1.37)
S = 1_000_000


def circuit(start_s, seconds, timing_s=GREEN, entry=1.0, growth=4.0, fade_s=(0, 0), offset_hz=0):
    """In stretches of 2 s."""

    def level(after_s):
        return (
            entry * growth ** (after_s / seconds) * (0.3 if fade_s[0] <= after_s < fade_s[1] else 1)
        )

    return [
        Stretch(
            *((start_s + t) * S, (start_s + t + 2) * S, len(timing_s) // 2, bool(t)),
            *(50, offset_hz, timing_s, level(t), level(t + 1.999)),
            joint_us=None if t else start_s * S,
        )
        for t in range(0, seconds, 2)
    ]


def faults_of(stretches, faults=(), at_once=True):
    finder, rows = FaultFinder(CONFIG, TrackHistory()), []
    finder.hold(Sent(stretches, NO_PULSES, list(faults)))
    finder.take([Tuning(0, 50, 1.0)], 0)
    for until_us in [*([] if at_once else (s.end_us for s in stretches)), FOREVER_US]:
        rows += finder.take([], until_us)[0].tolist()
    return [
        (round(start / S), round(end / S), FAULTS[kind], FAULT_EVIDENCE[evidence], round(value, 2))
        for start, end, kind, evidence, value in rows
    ]


def with_first_gap(gap_s):
    return (0.47 - gap_s, gap_s, *GREEN[2:])


@pytest.mark.parametrize(
    ("options", "row"),
    [
        ({}, None),
        ({"timing_s": with_first_gap(0.11)}, None),
        ({"timing_s": (0.34, 0.15, 0.21, 0.13, 0.21, 0.56)}, None),
        ({"timing_s": PROTECTIVE}, None),
        ({"fade_s": (0, 4)}, None),
        ({"fade_s": (6, 16)}, None),
        ({"timing_s": with_first_gap(0.09)}, (40, 80, "timing", "first_gap_s", 0.09)),
        ({"timing_s": with_first_gap(0.21)}, (40, 80, "timing", "first_gap_s", 0.21)),
        ({"timing_s": tuple(1.075 * t for t in GREEN)}, (40, 80, "timing", "cycle_s", 1.72)),
        ({"entry": 0.4}, (40, 60, "low-level", "relative_level", 0.4)),
        ({"entry": 0.6, "growth": 16}, (40, 44, "low-level", "relative_level", 0.6)),
        ({"entry": 15}, (60, 80, "high-level", "relative_level", 60)),
        ({"offset_hz": 1.5}, (40, 80, "carrier-offset", "carrier_offset_hz", 1.5)),
    ],
)
def test_a_circuit_outside_a_limit_gets_one_row(options, row):
    stretches = circuit(0, 40) + circuit(40, 40, **options) + circuit(80, 40)
    assert faults_of(stretches) == faults_of(stretches, at_once=False) == [row] * bool(row)


def test_only_a_circuit_whose_own_code_cannot_light_is_a_short_section():
    def trip(timing_s):
        return circuit(0, 20) + circuit(20, 4, timing_s) + circuit(24, 20)

    assert faults_of(trip(YELLOW)) == [(20, 24, "short-section", "length_s", 4)]
    assert faults_of(trip(GREEN)) == []


def test_rows_come_in_order_and_a_foreign_code_is_one_row():
    silence = [Stretch(t * S, (t + 5) * S, 0) for t in range(40, 60, 5)]
    leak = [Fault(s.start_us, s.end_us, "foreign-code", 0.2) for s in silence]
    faults = [Fault(11 * S, 11_220_000, "dropped-pulse", 0.22), *leak]
    rows = faults_of(circuit(0, 40, with_first_gap(0.06)) + silence, faults, at_once=False)
    assert [row[:3] for row in rows] == [
        (0, 40, "timing"),
        (11, 11, "dropped-pulse"),
        (40, 60, "foreign-code"),
    ]


def cycles(*timings_s):
    """The pulses of these groups, each of which has a pulse 0 where it leaves one out."""
    edges_us = np.rint(np.cumsum([0, *np.concatenate(timings_s)])[:-1] * S).astype(np.int64)
    pulses = edges_us.reshape(-1, 2)
    return pulses[pulses[:, 0] < pulses[:, 1]]


def judged(due, sent, heard, faults=()):
    """The receiver's failures, and the outages."""
    stretches = [
        Stretch(k * 1_600_000, (k + 1) * 1_600_000, len(t) // 2, timing_s=t)
        for k, t in enumerate(due)
    ]
    end_us, sent, heard = stretches[-1].end_us, cycles(*sent), cycles(*heard)
    changes = [CabSignal("", CONFIG.decoder).process(p, end_us, end_us)[0] for p in (sent, heard)]
    found = classify(sent, heard, STUB_US)
    errors = np.zeros(len(found), ROW_TYPES["errors"])
    errors["time_us"], errors["kind"] = found.T
    spans = [(k * 1_600_000, last * 1_600_000 + 1_000_000, kind) for k, last, kind in faults]
    receivers = {"r": Shown(changes[1], errors)}
    failures, outages = judge_aspects(CONFIG.decoder, stretches, changes[0], spans, receivers)

    def spelt(pattern):
        return "-".join(ASPECTS[k - 1] for k in pattern)

    return (
        [] if failures["r"] is None else list(map(spelt, failures["r"]["pattern"])),
        [(spelt(row["pattern"]), OUTAGE_CAUSES[row["cause"]]) for row in outages],
    )


def amid(groups, usual=GREEN):
    return [*[usual] * 10, *groups, *[usual] * 14]


TWO_OF_THREE = (*GREEN[:4], 0, sum(GREEN[4:]))
MERGED = (0.69, *GREEN[3:])
BROKEN = (0.15, 0.09, 0.14, *YELLOW[1:])


@pytest.mark.parametrize("heard", ["as it came", "as it was due"])
def test_a_wrong_aspect_from_the_transmitter_is_an_outage_and_no_failure(heard):
    due, sent = amid([YELLOW] * 6, YELLOW), amid([BROKEN] * 6, YELLOW)
    faults = [(k, k, "broken-pulse") for k in range(10, 16)]
    found = judged(due, sent, sent if heard == "as it came" else due, faults)
    assert found == ([], [("yellow-green-yellow", "broken-pulse")])


def test_dropped_pulses_and_one_error_are_the_tracks_but_three_errors_are_not():
    due = amid([GREEN] * 6)
    faults = [(k, k, "dropped-pulse") for k in (10, 11)]
    sent = amid([TWO_OF_THREE] * 2 + [GREEN] * 4)
    heard = amid([TWO_OF_THREE] * 2 + [(0.35, 1.25)] + [GREEN] * 3)
    assert judged(due, sent, heard, faults) == ([], [("green-white-green", "dropped-pulse")])
    heard = amid([TWO_OF_THREE] * 2 + [(0.35, 1.25), MERGED] * 2)
    assert judged(due, sent, heard, faults) == (["green-white-green"], [])


def test_pulses_merged_over_too_short_a_gap_are_the_tracks_only_while_it_lasts():
    due, heard = amid([GREEN] * 20), amid([MERGED] * 20)
    assert judged(due, due, heard, [(10, 29, "timing")]) == ([], [("green-yellow-green", "timing")])
    assert judged(due, due, heard, [(10, 19, "timing")]) == (["green-yellow-green"], [])
    assert judged(due, due, heard) == (["green-yellow-green"], [])


def test_a_code_that_never_lights_is_an_outage():
    due = [GREEN] * 30
    sent = [GREEN, TWO_OF_THREE] * 10 + [GREEN] * 10
    faults = [(k, k, "dropped-pulse") for k in range(1, 20, 2)]
    assert judged(due, sent, sent, faults) == ([], [("white-green", "dropped-pulse")])


def test_the_protective_code_is_no_outage_and_red_yellow_under_it_is_a_failure():
    due = amid([PROTECTIVE] * 20)
    assert judged(due, due, due) == ([], [])
    failures, outages = judged(due, due, amid([KPT5.red_yellow] * 40))
    assert (failures, outages) == (["green-red-yellow-green"], [])
