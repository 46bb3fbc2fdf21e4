"""Output folders written from rows that a test makes up, so that every figure is known."""

import re

import numpy as np
from msgspec.structs import replace

from cabsig.configs.runtime.settings import Execution, Settings
from cabsig.configs.systems.alsn import load_alsn_config
from cabsig.sinks.export import export
from cabsig.sinks.folder.outcome import Outcome
from cabsig.sinks.folder.output_folder import OutputFolder
from cabsig.sinks.tables.run_tables import StoredTables
from cabsig.stages.events import ASPECTS
from cabsig.stages.systems.alsn.tables import pattern_of
from cabsig.stages.systems.catalogue import system_named, tables_of


class MadeRun:
    """Stands in for the store."""

    def __init__(self, receivers=("advu", "kp"), deciders=(), system="alsn"):
        specs = system_named(system).load_receivers(receivers if system == "alsn" else None)
        specs = tuple(replace(spec, decides_codes=spec.name in deciders) for spec in specs)
        self.settings = Settings(specs, load_alsn_config(), system)
        self._tables = tables_of(self.settings)
        self._outcomes, self._batches = [], []

    def record(self, name, seconds, judged_s=None, **more):
        judged_s = seconds if judged_s is None else judged_s
        self._outcomes.append(
            Outcome(name, duration_s=seconds, judged_s=judged_s, channel=1, **more)
        )

    def add(self, table, recording, receiver="", **columns):
        """Columns as in the written table. The first gives the number of rows."""
        rows = np.zeros(len(next(iter(columns.values()))), self._tables[table].row_type)
        indexed = {c.name: c.words for c in self._tables[table].columns if c.holds == "index"}
        for name, values in columns.items():
            if words := indexed.get(name):
                rows[name] = [words.index(word) for word in np.atleast_1d(values)]
            elif name == "pattern":
                rows[name] = pattern_of([ASPECTS.index(aspect) for aspect in values.split()])
            elif name.endswith("_s"):
                rows[name.removesuffix("_s") + "_us"] = np.rint(np.multiply(values, 1e6))
            else:
                rows[name] = values
        self._batches.append((table, recording, receiver, rows.tobytes()))

    def write(self, path, **execution):
        with OutputFolder(path) as folder:
            return export(
                StoredTables(self, self._tables), folder, self.settings, Execution(**execution), []
            )

    def outcomes(self):
        return sorted(self._outcomes, key=lambda outcome: outcome.recording)

    def batches(self, table):
        return sorted((b[1:] for b in self._batches if b[0] == table), key=lambda b: b[:2])


def small_run(name="a.wav", kp_errors_s=(700, 2000), deciders=()):
    """Half an hour of green, a quarter of yellow and a quarter that is not judged."""
    run = MadeRun(deciders=deciders)
    run.record(name, 3600, judged_s=2700)
    codes = ["green", "yellow", "uncertain"]
    run.add("sections", name, start_s=[0, 1800, 2700], end_s=[1800, 2700, 3600], code=codes)
    # 2,000 pulses in green, 500 in yellow and 100 that are not judged.
    sent_s = np.r_[np.arange(2000) * 0.9, 1800 + np.arange(500) * 1.8, 2700 + np.arange(100)]
    for receiver in ("reference", "kp"):
        run.add("pulses", name, receiver, start_s=sent_s, end_s=sent_s + 0.3)
    false_s = np.arange(40) * 40 + 0.5
    run.add("errors", name, "advu", time_s=false_s, kind="false", code="green", cause="impulse")
    run.add("errors", name, "kp", time_s=kp_errors_s, kind="missing", code="yellow", cause="joint")
    failure = {"pattern": "yellow green yellow", "code": "yellow", "cause": "noise"}
    run.add("failures", name, "advu", start_s=[1900], end_s=1906, dangerous=True, **failure)
    return run


def als_en_run():
    """An hour of one message. `single-sample` loses it once, where the envelope is a ramp."""
    run = MadeRun(system="als-en")
    run.record("a.wav", 3600)
    words = {"word1": 2, "word2": 3}
    run.add("messages", "a.wav", "single-sample", start_s=[0, 1360], end_s=[1000, 3600], **words)
    run.add("messages", "a.wav", "accumulating", start_s=[0], end_s=3600, **words)
    kinds = ["lost-frame"] * 20 + ["sync-loss", "wrong-frame"] + ["lost-frame"] * 20
    times_s = [*range(20, 1000, 49), 1000, 1001, *range(1400, 3400, 100)]
    run.add("frame_errors", "a.wav", "single-sample", time_s=times_s, kind=kinds)
    run.add("frame_errors", "a.wav", "accumulating", time_s=[70, 2000], kind="lost-frame")
    curves = {"envelope": np.arange(512) / 512, "phase_deg": 90, "excursion_hz": np.nan}
    run.add("loss_traces", "a.wav", "single-sample", time_s=[1000], start_s=997.952, **curves)
    return run


def text_of(folder):
    """What a reader sees of the report, without its plots."""
    page = (folder / "report.html").read_text("utf-8")
    return " ".join(re.sub("<[^>]*>", " ", page.split("<body>")[1].split("<script")[0]).split())
