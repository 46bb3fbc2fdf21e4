import polars as pl
import pytest

from cabsig.sinks.folder.run_file import read_run
from cabsig.sinks.tables.clock_time import with_clock_time
from cabsig.sinks.tables.results import Results
from cabsig.stages.rows import Table
from support.made_run import MadeRun, text_of

STARTS = {"local": "2023-12-31T23:59:59.500000", "zoned": "2024-02-28T12:00:00+03:00"}
TABLE = Table("events", ())


@pytest.mark.parametrize("column", ["start_s", "time_s"])
def test_clock_time(column):
    frame = pl.DataFrame({"recording": ["local", "none", "zoned"], column: [0.7506, 1, 86_400]})
    expected = ["2024-01-01T00:00:00.251", None, "2024-02-29T12:00:00.000+03:00"]
    assert with_clock_time(frame, TABLE, STARTS)["clock_time"].to_list() == expected


@pytest.mark.parametrize("rows", [0, 1])
@pytest.mark.parametrize("starts", [STARTS, {}])
def test_column_is_there_even_if_empty(starts, rows):
    frame = pl.DataFrame({"recording": ["none"], "start_s": [1.0]}).head(rows)
    column = with_clock_time(frame, TABLE, starts)["clock_time"]
    assert (column.dtype, column.to_list()) == (pl.String, [None] * rows)


def test_it_reaches_the_tables_as_text_and_the_report(tmp_path):
    run = MadeRun()
    run.record("a.wav", 100, start_time="2024-05-01T23:59:00")
    run.add("errors", "a.wav", "kp", time_s=[61.25], kind="false")
    run.add("outages", "a.wav", start_s=[70], end_s=90, pattern="green white green")
    run.write(tmp_path)
    errors = Results(tmp_path, read_run(tmp_path)).table("errors")
    assert errors["clock_time"].to_list() == ["2024-05-02T00:00:01.250"]
    assert "0:01:10 2024-05-02 00:00:10" in text_of(tmp_path)
