from itertools import product

import polars as pl
import pytest

from cabsig.sinks.review.uncorrected import by_recording, replaced
from cabsig.stages.systems.alsn.tables import TABLES


def rows(recordings, receivers, start_s):
    found = [(*pair, start_s + k) for pair in product(recordings, receivers) for k in (0, 1)]
    return pl.DataFrame(found, ["recording", "receiver", "start_s"], orient="row")


@pytest.mark.parametrize("size", [1, 3, 5, 100])
def test_rows_take_their_sorted_places_however_the_table_is_cut(size):
    table = rows("acd", ("kp", "reference", "z"), 0)
    new = rows("abde", ["reference"], 7)
    found = pl.concat(replaced(table.iter_slices(size), TABLES["pulses"], "abde", new))
    kept = table.filter((pl.col("recording") == "c") | (pl.col("receiver") != "reference"))
    assert found.equals(pl.concat([kept, new]).sort(pl.all()))
    own = by_recording(table.iter_slices(size), "abde")
    assert [frame.height for frame in own] == [6, 0, 6, 0]
