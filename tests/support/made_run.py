"""Output folders written from rows that a test makes up, so that every figure is known."""

import numpy as np

from cabsig.configs.alsn import CODES, load_alsn_config
from cabsig.configs.receivers import load_receivers
from cabsig.configs.settings import Execution, Settings
from cabsig.sinks.export import export
from cabsig.sinks.outcome import Outcome
from cabsig.sinks.output_folder import OutputFolder
from cabsig.stages.events import ASPECTS, CAUSES, KINDS
from cabsig.stages.rows import ROW_TYPES, pattern_of

_WORDS = {"code": CODES, "kind": KINDS, "cause": CAUSES, "aspect": ASPECTS}


class MadeRun:
    """Stands in for the store."""

    def __init__(self, receivers=("advu", "kp")):
        self.settings = Settings(load_receivers(receivers), load_alsn_config())
        self._outcomes, self._batches = [], []

    def record(self, name, seconds, judged_s=None):
        judged_s = seconds if judged_s is None else judged_s
        self._outcomes.append(Outcome(name, duration_s=seconds, judged_s=judged_s, channel=1))

    def add(self, table, recording, receiver="", **columns):
        """Columns as in the written table. The first gives the number of rows."""
        rows = np.zeros(len(next(iter(columns.values()))), ROW_TYPES[table])
        for name, values in columns.items():
            if name in _WORDS:
                rows[name] = [_WORDS[name].index(word) for word in np.atleast_1d(values)]
            elif name == "pattern":
                rows[name] = pattern_of([ASPECTS.index(aspect) for aspect in values.split()])
            elif name.endswith("_s"):
                rows[name.removesuffix("_s") + "_us"] = np.rint(np.multiply(values, 1e6))
            else:
                rows[name] = values
        self._batches.append((table, recording, receiver, rows.tobytes()))

    def write(self, path, **execution):
        with OutputFolder(path) as folder:
            return export(self, folder, self.settings, Execution(**execution), [])

    def outcomes(self):
        return sorted(self._outcomes, key=lambda outcome: outcome.recording)

    def batches(self, table):
        return sorted((b[1:] for b in self._batches if b[0] == table), key=lambda b: b[:2])


def small_run(name="a.wav", kp_errors_s=(700, 2000)):
    """Half an hour of green, a quarter of yellow and a quarter that is not judged."""
    run = MadeRun()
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
