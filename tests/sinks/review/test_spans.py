import numpy as np
import polars as pl
import pytest

from cabsig.sinks.review.corrections import Correction
from cabsig.sinks.review.spans import corrected_pulses, covered, cut, holds, shared_us

PULSES = np.array([[1000, 1350], [1470, 1690]]) * 1000


@pytest.mark.parametrize(
    ("rows", "left_ms"),
    [
        ([(1.02, 1.33, "no-pulse")], [[1470, 1690]]),
        ([(1.1, 1.2, "no-pulse")], [[1000, 1100], [1200, 1350], [1470, 1690]]),
        ([(1.1, 1.3, "pulse")], [[1100, 1300], [1470, 1690]]),
        ([(1, 1.69, "pulse")], [[1000, 1690]]),
        ([(1.68, 1.9, "pulse")], [[1000, 1350], [1470, 1680], [1680, 1900]]),
        ([(0, 3, "no-pulse"), (2, 2.3, "pulse"), (0, 3, "ignore")], [[2000, 2300]]),
        ([(2, 2.3, "pulse"), (0, 3, "no-pulse")], []),
    ],
)
def test_what_corrections_leave_of_two_pulses(rows, left_ms):
    left = corrected_pulses(PULSES, [Correction(*row) for row in rows])
    assert (left // 1000).tolist() == left_ms


def test_spans_agree_with_a_mask_of_whole_seconds():
    random = np.random.default_rng(1)
    for _ in range(30):
        starts = random.integers(0, 40, random.integers(0, 6))
        rows = [Correction(int(s), int(s + random.integers(1, 9)), "ignore") for s in starts]
        mask = np.zeros(50, bool)
        for row in rows:
            mask[row.start_s : row.end_s] = True
        spans = covered(rows)
        assert holds(spans, np.arange(50) * 10**6).tolist() == mask.tolist()
        tens = np.column_stack((np.arange(5), np.arange(1, 6))) * 10**7
        assert (shared_us(spans, tens) // 10**6).tolist() == mask.reshape(5, 10).sum(1).tolist()
        pieces = cut(pl.DataFrame({"start_s": tens[:, 0] / 1e6, "end_s": tens[:, 1] / 1e6}), spans)
        lengths = (pieces["end_s"] - pieces["start_s"]).cast(int)
        assert lengths.min() > 0
        assert np.repeat(pieces["is_within"], lengths).tolist() == mask.tolist()
