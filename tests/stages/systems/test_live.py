from collections import defaultdict

import numpy as np
import pytest

from cabsig.configs.receivers import load_receivers
from cabsig.configs.runtime.raw_layout import RawLayout
from cabsig.configs.runtime.settings import Settings, build_settings
from cabsig.configs.simulation.scenario import load_scenario
from cabsig.configs.systems import SYSTEMS
from cabsig.configs.systems.alsn import load_alsn_config
from cabsig.ingest.simulator import Trip
from cabsig.stages.dsp.envelope_strip import EnvelopeStrip
from cabsig.stages.events import NO_PULSES
from cabsig.stages.systems.alsn.sent import Sent
from cabsig.stages.systems.live import LiveComparison
from cabsig.stages.systems.system import analysis_for
from support.analysis import keyed, simulate, sine


def run(samples, piece, ends_often=False, **options):
    """The bytes of each table, and each announced row with the second at which that was."""
    settings = Settings(load_receivers(["kp", "kpigp"]), load_alsn_config(), **options)
    reference, contest = analysis_for(settings).recovery(), LiveComparison(settings)
    tables, announced = defaultdict(bytes), defaultdict(list)

    def keep(step):
        for table, receiver, values in step.rows:
            tables[table, receiver] += values.tobytes()
        for table, receiver, values in step.announced:
            announced[table, receiver] += [(row, contest.sample_count / 500) for row in values]

    for first in range(0, len(samples), piece):
        chunk = samples[first : first + piece]
        keep(contest.process(chunk, reference.process(chunk), []))
        if ends_often:
            contest.ending()
    keep(contest.process(samples[:0], reference.flush(), []))
    keep(contest.flush())
    return tables, announced


@pytest.mark.parametrize("given", [{}, {"carrier_hz": 50, "level": 0.7}], ids=["found", "given"])
def test_how_much_signal_a_result_waits_for(given):
    noise = np.random.default_rng(0).normal(0, 0.7, 45_000).astype(np.float32)
    _, announced = run(keyed(seconds=90)[0] + noise, 25, **given)
    assert len(announced["errors", "kp"]) > 10
    pulses = [(row["end_us"] / 1e6, at_s) for row, at_s in announced["pulses", "kp"]]
    assert max(at_s - end_s for end_s, at_s in pulses if given or end_s > 20) < 0.25
    assert max(at_s - row["time_us"] / 1e6 for row, at_s in announced["errors", "kp"]) < 20


def test_neither_the_pieces_nor_the_checkpoints_change_the_tables():
    samples, *_ = simulate("field", 200, seed=3)
    assert run(samples, 700, ends_often=True)[0] == run(samples, 15_000)[0]


def test_a_change_of_carrier_is_followed_and_is_no_error():
    first, second = keyed(seconds=48)[0], keyed(seconds=60, carrier_hz=25, first_s=2)[0]
    tables, announced = run(np.concatenate((first, second)), 500)
    assert not tables["errors", "kp"]
    late = [at_s - row["end_us"] / 1e6 for row, at_s in announced["pulses", "kp"] if at_s > 70]
    assert len(late) > 60 and max(late) < 1.25


def test_the_strip_shows_the_carrier_under_hum():
    strip = EnvelopeStrip(500)
    for piece in np.split(sine(25, 9000, 0.1) + sine(50, 9000, 3), [7, 4000]):
        strip.add(piece)
    np.testing.assert_allclose(strip.amplitudes(25), 0.1, rtol=1e-3)


@pytest.mark.parametrize(("system", "scenario"), [("als-en", "als-en"), ("cdma", "cdma-commands")])
def test_a_message_that_is_still_being_sent_is_in_the_ending(system, scenario):
    options = dict.fromkeys(("receivers", "carrier_hz", "level", "channel", "config"))
    settings = build_settings(
        system=system, layout=RawLayout(), truth=False, external={}, **options
    )
    samples = Trip(load_scenario(scenario), 14, 1, SYSTEMS[system].working_rate_hz).samples()
    contest = LiveComparison(settings)
    contest.process(samples.astype(np.float32), Sent([], NO_PULSES), [])
    ending, last = (
        [(rows.receiver, rows.values.tobytes()) for rows in found if rows.table == "messages"]
        for found in (contest.ending()[0], contest.flush().rows)
    )
    assert ending == last != []
