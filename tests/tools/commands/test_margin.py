import numpy as np
import polars as pl
import pytest
import soundfile

from cabsig.configs.simulation.scenario import load_scenario
from cabsig.ingest.simulator import Trip
from cabsig.sinks.generated.simulated_trip import write_trip
from cabsig.sinks.margin.bearable import measure_bearable
from cabsig.tools import InputError, analyse, margin
from support.analysis import keyed
from support.command import cabsig, refusal

GIVEN = {"receivers": "kp,kpigp", "level": 0.002, "in_process": True}
COUNTS = ["receiver", "merged", "false", "split", "missing", "total", "failures"]


def written(folder, interference_db=0, seconds=3600):
    tables = {"level": 0.002, "interference_db": interference_db}
    path = folder / f"поездка {interference_db}.wav"
    write_trip(Trip(load_scenario("open-line", tables), seconds, 5, 1000), path)
    return path


@pytest.fixture(scope="module")
def trip(tmp_path_factory):
    return written(tmp_path_factory.mktemp("margin"))


@pytest.fixture(scope="module")
def found(trip):
    return margin(trip, steps=[0, 12], **GIVEN)


def test_at_0_db_it_is_analyse(trip, found):
    at_0_db = found.margin.filter(interference_db=0)
    assert at_0_db[COUNTS].equals(analyse(trip, **GIVEN).summary[COUNTS])


def test_at_12_db_it_is_the_trip_with_that_much_more_interference(found, tmp_path):
    true = analyse(written(tmp_path, 12), truth=True, carrier=50, **GIVEN).summary["total"]
    totals = found.margin.filter(interference_db=12)["total"]
    # A count of under a hundred is uncertain by more than 15 %.
    assert (np.abs(totals - true) < np.maximum(0.15 * true, 2 * true**0.5)).all()
    assert (totals > 2 * found.margin.filter(interference_db=0)["total"]).all()


def test_the_command_gives_the_same_in_other_chunks(trip, found, tmp_path):
    options = "--steps", "0,12", "--receivers", "kp,kpigp", "--level", 0.002, "--chunk", 47
    done = cabsig("margin", trip, "-o", tmp_path, *options)
    assert done.returncode == 0, done.stderr
    assert "+12 dB" in done.stdout
    assert pl.read_csv(tmp_path / "margin.csv")[COUNTS].equals(found.margin[COUNTS])
    assert (tmp_path / "margin.png").is_file()
    assert not (tmp_path / "mixes").exists()


def test_a_mix_has_the_same_code_and_stronger_noise(tmp_path):
    code = keyed(seconds=70)[0]
    noise = np.random.default_rng(0).normal(0, 0.1, len(code))
    tables = margin(code + noise, tmp_path, steps=[6], mixes=True, rate=500, receivers="kp")
    assert "for a margin" not in (tables.recordings["message"][0] or "")
    mixed, _ = soundfile.read(tmp_path / "mixes/array+6dB.wav")
    assert np.std(mixed - code - 2 * noise) < 0.03


@pytest.mark.parametrize(
    ("change", "note"),
    [(lambda x: x, "too clean"), (lambda x: x.clip(-0.6, 0.6), "clipped")],
)
def test_it_says_where_the_method_fails(change, note):
    samples = change(keyed(seconds=70, carrier_hz=50.2)[0])
    tables = margin(samples, steps=[0, 12], rate=500, receivers="kp", in_process=True)
    assert f"{note} for a margin" in tables.recordings["message"][0]


def test_a_curve_that_lies_6_db_to_the_right_bears_6_db_more():
    steps_db = np.arange(0.0, 25, 3)
    baseline, receiver = (np.tile(10 * 2 ** ((steps_db - db) / 4), (200, 1)) for db in (0, 6))
    found = measure_bearable(steps_db, baseline, receiver)
    assert found.bearable_db == 6
    assert 5.5 < found.low_db <= 6 <= found.high_db < 6.5


@pytest.mark.parametrize("options", [("--steps", "0,90"), ("--steps", "x"), ("--system", "cdma")])
def test_wrong_options_get_one_line(trip, tmp_path, options):
    refusal("margin", trip, "-o", tmp_path, *options)


def test_a_recording_with_no_code_has_no_margin():
    with pytest.raises(InputError, match="no code"):
        margin(np.random.default_rng(0).normal(size=20_000), rate=500, in_process=True)
