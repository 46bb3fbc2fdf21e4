import gc
import json

import numpy as np
import polars as pl
import pytest

from cabsig.configs.errors import InputError
from cabsig.configs.receivers import load_receivers
from cabsig.configs.runtime.settings import Execution, Settings
from cabsig.configs.systems.alsn import load_alsn_config
from cabsig.sinks.folder.outcome import Outcome
from cabsig.sinks.folder.output_folder import OutputFolder
from cabsig.sinks.live.saved_rows import SavedRows, finish_if_cut_short
from cabsig.stages.systems.alsn.sections import Sectioner
from cabsig.stages.systems.alsn.sent import Stretch

SETTINGS = Settings(load_receivers(["kp"]), load_alsn_config())


def pulses(*starts_s):
    return "pulses", "kp", (np.add.outer(starts_s, [0, 0.5]) * 1e6).astype(np.int64).tobytes()


def ending(duration_s):
    sectioner = Sectioner(SETTINGS.alsn)
    sectioner.process([Stretch(0, duration_s * 10**6, 0)])
    outcome = Outcome("=feed", duration_s=duration_s, judged_s=duration_s, rate_hz=500, channel=1)
    return outcome, [("sections", "", sectioner.flush().tobytes()), pulses(duration_s - 1)]


def crashed(path, table_format="csv"):
    """A run that saved twice, and then died with more in hand."""
    folder = OutputFolder(path)
    folder.set_aside()
    saved = SavedRows(folder, SETTINGS, Execution(table_format), [{"recording": "=feed"}])
    for first_s in (0, 200):
        saved.add([pulses(*range(first_s, first_s + 190)), pulses(first_s + 190)])
        saved.checkpoint(*ending(first_s + 200))
    saved.add([pulses(*range(400, 600))])
    del saved
    gc.collect()
    return path


SAVED_S = [*range(191), *range(200, 391)]


def test_the_tables_grow_and_a_crash_ends_at_the_last_checkpoint(tmp_path):
    growing = pl.read_csv(crashed(tmp_path, "parquet") / "pulses.csv")
    assert growing["start_s"].to_list() == SAVED_S
    assert set(growing["recording"]) == {"'=feed"}
    finish_if_cut_short(tmp_path)
    final = pl.read_parquet(tmp_path / "pulses.parquet")
    assert (final.columns, final["start_s"].to_list()) == (growing.columns, [*SAVED_S, 399])
    assert pl.read_parquet(tmp_path / "sections.parquet")["end_s"].to_list() == [400]
    assert not list(tmp_path.glob("*.csv"))


def test_earlier_runs_are_set_aside_finished_or_not(tmp_path):
    finish_if_cut_short(crashed(tmp_path))
    (tmp_path / "notes.txt").write_text("mine")
    report = (tmp_path / "report.html").read_bytes()
    crashed(crashed(tmp_path))
    assert (tmp_path / "earlier-1/report.html").read_bytes() == report
    assert (tmp_path / "notes.txt").exists()
    finish_if_cut_short(tmp_path / "earlier-2")
    assert pl.read_csv(tmp_path / "earlier-2/pulses.csv").height == len(SAVED_S) + 1


def test_a_damaged_store_is_left_as_it_is(tmp_path):
    (crashed(tmp_path) / ".cabsig/live.sqlite").write_bytes(b"spoilt" * 1000)
    with pytest.raises(InputError, match="is damaged"):
        finish_if_cut_short(tmp_path)
    assert (tmp_path / ".cabsig/live.sqlite").read_bytes() == b"spoilt" * 1000
    assert pl.read_csv(tmp_path / "pulses.csv").height == len(SAVED_S)


def test_a_newer_format_is_refused(tmp_path):
    (crashed(tmp_path) / ".cabsig/live.json").write_text(json.dumps({"format_version": 3}))
    with pytest.raises(InputError, match="newer cabsig"):
        finish_if_cut_short(tmp_path)
