from cabsig.configs.runtime.raw_layout import RawLayout
from cabsig.ingest.feeds.folder import follow


def test_the_tables_of_an_earlier_run_are_no_part_of_the_feed(tmp_path):
    (tmp_path / "run.json").write_text('{"program": "cabsig"}')
    rows = "".join(f"{n / 1000},{n % 7}\n" for n in range(5000))
    (tmp_path / "cycles.csv").write_text("time_s,pulses\n" + rows)
    assert next(follow(tmp_path, RawLayout())) is None
