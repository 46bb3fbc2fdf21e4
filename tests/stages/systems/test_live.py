from collections import defaultdict

import numpy as np
import pytest

from cabsig.configs.receivers import load_receivers
from cabsig.configs.runtime.settings import Settings
from cabsig.configs.simulation.scenario import load_scenario
from cabsig.configs.systems.alsn import load_alsn_config
from cabsig.ingest.simulator import Trip
from cabsig.stages.dsp.envelope_strip import EnvelopeStrip
from cabsig.stages.systems.catalogue import system_named
from cabsig.tools.options import build_settings
from support.analysis import keyed, simulate, sine


def run(samples, piece, ends_often=False, **options):
    """The bytes of each table, and each announced row with the second at which that was."""
    settings = Settings(load_receivers(["kp", "kpigp"]), load_alsn_config(), **options)
    system = system_named(settings.system)
    reference, live = system.reference(settings), system.live_comparison(settings)
    tables, announced = defaultdict(bytes), defaultdict(list)

    def keep(rows):
        for table, receiver, values in rows:
            tables[table, receiver] += values.tobytes()
        for table, receiver, values in live.latest.announced:
            announced[table, receiver] += [(row, live.sample_count / 500) for row in values]

    for first in range(0, len(samples), piece):
        chunk = samples[first : first + piece]
        keep(live.process(chunk, reference.process(chunk), []))
        if ends_often:
            live.ending()
    keep(live.process(samples[:0], reference.flush(), []))
    keep(live.flush())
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
    samples = Trip(load_scenario(scenario), 14, 1, system_named(system).band.rate_hz).samples()
    live = system_named(system).live_comparison(build_settings(system=system))
    live.process(samples.astype(np.float32), None, [])
    ending, last = (
        [(rows.receiver, rows.values.tobytes()) for rows in found if rows.table == "messages"]
        for found in (live.ending()[0], live.flush())
    )
    assert ending == last != []
