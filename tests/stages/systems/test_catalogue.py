"""A system from another package needs no edit of the pipeline or the sinks."""

import numpy as np
import polars as pl
import soundfile

from support.archive import on_search_path
from support.command import cabsig
from support.made_run import text_of

TOY = """
import numpy as np

from cabsig.configs.systems import Band
from cabsig.stages.rows import Column, RowBatch, Table
from cabsig.stages.systems.interfaces import Conclusion
from cabsig.stages.systems.system import System

CROSSINGS = Table("crossings", (Column("time_us", "i8"), Column("way", "i1", ("down", "up"))))
LEVELS = {"low": 0.25, "high": 0.75}


class Crossings:
    shown = {}

    def __init__(self):
        self.last, self.count = [0.0], 0

    def process(self, samples, sent, logic):
        found = []
        for name, level in LEVELS.items():
            above = np.concatenate((self.last, samples)) > level
            at = np.flatnonzero(np.diff(above))
            rows = list(zip((self.count + at) * 1000, above[at + 1]))
            found.append(RowBatch(CROSSINGS.name, name, np.array(rows, CROSSINGS.row_type)))
        self.last, self.count = [*self.last, *samples[-1:]][-1:], self.count + len(samples)
        return found

    def flush(self):
        return []

    def conclusion(self):
        return Conclusion(self.count * 1000, True)


class Toy(System):
    name, title, band, carrier_range_hz = "toy", "Toy", Band(1000, 100), (1, 100)
    receivers = {name: f"Crosses {level}" for name, level in LEVELS.items()}

    def tables(self, settings):
        return [CROSSINGS]

    def comparison(self, settings):
        return Crossings()
"""


def test_a_toy_system_gets_its_table_a_summary_and_a_report(tmp_path):
    (tmp_path / "toy.py").write_text(TOY)
    (about := tmp_path / "toy-1.dist-info").mkdir()
    (about / "METADATA").write_text("Name: toy\nVersion: 1\n")
    (about / "entry_points.txt").write_text("[cabsig.systems]\ntoy = toy:Toy\n")
    soundfile.write(tmp_path / "a.wav", np.repeat([0, 0.5, 0, 0.9, 0], 1000), 1000)
    out = tmp_path / "out"
    options = ("--system", "toy", "--chunk", 0.7, "-o", out)
    done = cabsig("analyse", tmp_path / "a.wav", *options, env=on_search_path(tmp_path))
    assert done.returncode == 0, done.stderr
    crossings = pl.read_csv(out / "crossings.csv").with_columns(pl.col("time_s").round(1))
    assert crossings["receiver", "time_s", "way"].rows() == [
        *(("high", 3, "up"), ("high", 4, "down")),
        *(("low", 1, "up"), ("low", 2, "down"), ("low", 3, "up"), ("low", 4, "down")),
    ]
    summary = pl.read_csv(out / "summary.csv")
    assert summary["receiver", "crossings"].rows() == [("low", 4), ("high", 2)]
    assert "crossings low 4 high 2" in text_of(out)
    assert ["low", "4"] in [line.split() for line in done.stdout.splitlines()]
