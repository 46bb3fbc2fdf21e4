"""Recordings of a plain green code, and a plug-in stage that misbehaves when it is told to."""

import os
import subprocess
import time

import numpy as np
import soundfile

from support.command import CABSIG

RATE_HZ = 2000
_CYCLE_S = 1.6
_GREEN_S = np.array([(0, 0.35), (0.47, 0.69), (0.81, 1.03)])

_TRAP = """
import os, time
from pathlib import Path

springs = 0

class Trap:
    '''Acts 30 s into the second recording of its process, if the file that TRAP names says so.'''
    delay_s = 0.0

    def __init__(self, context):
        self.left = context.samples(30)

    def process(self, samples):
        global springs
        before, self.left = self.left, self.left - len(samples)
        springs += before > 0 >= self.left
        order = Path(os.environ["TRAP"])
        if springs == 2 and order.exists():
            time.sleep(0.2)  # Lets some rows get away first.
            if self.left < -2 * len(samples) and order.exists():
                action = order.rename(order.with_suffix(".sprung")).read_text()
                exec(action)
        return samples
"""


def green_pulses(seconds):
    """Start and end of each, in whole cycles from 1 s on."""
    starts_s = np.arange(1, seconds - _CYCLE_S, _CYCLE_S)
    return (starts_s[:, None, None] + _GREEN_S).reshape(-1, 2)


def green(seconds, rate_hz=RATE_HZ):
    time_s = np.arange(round(seconds * rate_hz)) / rate_hz
    is_on = np.searchsorted(green_pulses(seconds).ravel(), time_s, "right") % 2
    return 0.3 * is_on * np.sin(2 * np.pi * 50 * time_s)


def fill_archive(folder, count, seconds=60):
    """Each with noise of its own, so that no two give the same rows."""
    folder.mkdir(parents=True)
    for number in range(count):
        noise = np.random.default_rng(number).normal(0, 0.1, seconds * RATE_HZ)
        soundfile.write(folder / f"{number}.wav", green(seconds) + noise, RATE_HZ)
    return folder


def install_trap(folder, source=_TRAP):
    """The environment, and the options, of a run with the plug-in."""
    (about := folder / "trap-1.dist-info").mkdir(parents=True)
    (about / "METADATA").write_text("Name: trap\nVersion: 1\n")
    (about / "entry_points.txt").write_text("[cabsig.stages]\ntrap = trap:Trap\n")
    (folder / "trap.py").write_text(source)
    (folder / "trapped.toml").write_text('[[stages]]\ntype = "trap"\n')
    environment = on_search_path(folder) | {"TRAP": str(folder / "order")}
    return environment, ["--receivers", f"kp,{folder / 'trapped.toml'}", "--chunk", 5]


def on_search_path(folder):
    entries = filter(None, [str(folder), os.environ.get("PYTHONPATH")])
    return os.environ | {"PYTHONPATH": os.pathsep.join(entries)}


def start_cabsig(*args, **options):
    return subprocess.Popen([*CABSIG, *map(str, args)], stdout=subprocess.DEVNULL, **options)


def wait_for(path):
    deadline_s = time.monotonic() + 200
    while not path.exists():
        assert time.monotonic() < deadline_s, f"{path} has not appeared"
        time.sleep(0.02)


def tables(folder):
    found = {path.name: path.read_bytes() for path in folder.glob("*.csv")}
    assert found["pulses.csv"].count(b"\n") > 50
    return found
