"""The product on recordings that its authors did not make."""

import polars as pl
import pytest

from cabsig.tools import analyse
from support.analysis import PUBLISHED, matched
from support.shared_files import shared_file


@pytest.fixture(scope="module")
def outside():
    return analyse(shared_file("recordings/outside"))


@pytest.fixture(scope="module")
def blind():
    return analyse(shared_file("recordings/simulated"))


@pytest.fixture(scope="module")
def with_truth():
    return analyse(shared_file("recordings/simulated"), truth=True)


def test_the_green_recording_is_green_and_every_receiver_hears_it(outside):
    green = {"recording": "alsn-green-50hz.wav"}
    section = outside.sections.filter(**green).select("start_s", "end_s", "code", "transmitter")
    assert section.rows() == [(0, 20, "green", "kpt5")]
    counts = dict(outside.pulses.filter(**green).group_by("receiver").len().rows())
    assert set(counts) >= {"reference", *PUBLISHED}
    assert set(counts.values()) == {38}


@pytest.mark.parametrize("name", ["mains-a.wav", "mains-b.wav"])
def test_real_mains_holds_no_pulse(outside, name):
    assert outside.recordings.filter(recording=name)["status"].to_list() == ["ok"]
    assert outside.pulses.filter(recording=name).is_empty()


@pytest.mark.parametrize(
    ("name", "agreement", "uncertain"),
    [
        ("field-50hz.flac", 0.95, 0.05),
        ("field-25hz-real-mains.flac", 0.95, 0.05),
        ("field-75hz-off-timing.flac", 0.90, 0.08),
    ],
)
def test_the_reference_counts_what_the_truth_counts(blind, with_truth, name, agreement, uncertain):
    row = blind.recordings.filter(recording=name).row(0, named=True)
    assert row["judged_s"] >= (1 - uncertain) * row["duration_s"]
    spans = (
        blind.sections.filter(recording=name, code="uncertain").select("start_s", "end_s").rows()
    )
    # The truth lists the pulses of a fade to nothing, but they never came.
    added = pl.read_csv(shared_file(f"recordings/simulated/{name[:-5]}.interference.csv"))
    spans += [(a - 0.3, b) for a, b, cause in added.rows() if cause == "weak-signal"]
    is_judged = ~pl.any_horizontal(False, *(pl.col("time_s").is_between(*s, "left") for s in spans))
    for receiver in PUBLISHED:
        found, true = (
            run.errors.filter(is_judged, recording=name, receiver=receiver)["time_s", "kind"].rows()
            for run in (blind, with_truth)
        )
        assert matched(found, true, 0.15) >= agreement * max(len(found), len(true)) > 0, receiver


def test_kpigp_beats_advu_and_kp_by_a_third(blind):
    errors = dict(
        blind.errors.filter(recording="field-50hz.flac").group_by("receiver").len().rows()
    )
    assert errors["kpigp"] <= 2 / 3 * min(errors["advu"], errors["kp"])
