import numpy as np
import polars as pl
import pytest
from scipy.stats import binomtest

from cabsig.sinks.review.spot_check import Draw, wilson_interval


@pytest.mark.parametrize("counts", [(0, 15), (13, 15), (30, 30), (1, 1)])
def test_the_interval_is_scipys(counts):
    assert wilson_interval(*counts) == pytest.approx(
        binomtest(*counts).proportion_ci(method="wilson"), abs=1e-6
    )


def test_half_of_the_moments_lie_on_what_an_error_disputes_and_all_in_judged_time():
    starts_s = np.arange(1.0, 600)
    sent = np.rint(np.column_stack((starts_s, starts_s + 0.3)) * 1e6).astype(np.int64)
    offsets_s = {"missing": 0, "split": 0.29, "merged": 0.3, "false": 0.28}
    kinds = list(offsets_s) * 10
    times_s = [10.0 + 5 * k + offsets_s[kind] for k, kind in enumerate(kinds)]
    errors = pl.DataFrame({"recording": "a", "kind": kinds, "time_s": times_s})
    draw = Draw({"a": np.array([[0, 400_000_000]])}, errors, [], np.random.default_rng(2))
    moments = draw.moments({"a": sent})
    assert [sum(each.has_error == half for each in moments) for half in (True, False)] == [15, 15]
    assert not all(each.has_error for each in moments[:15])
    for moment in moments:
        nearest = np.abs(np.subtract(times_s, moment.time_s)).argmin()
        assert (abs(times_s[nearest] - moment.time_s) < 0.5) == moment.has_error
        assert np.abs(sent / 1e6 - moment.time_s).min() > 0.059
        assert moment.time_s < 400.1
        if moment.has_error:
            assert (moment.verdict(sent) == "pulse") == (kinds[nearest] in ("missing", "split"))
