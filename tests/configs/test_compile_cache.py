"""Compiled code is never stale, and a damaged cache costs one compilation."""

import subprocess
import sys

from support.archive import on_search_path

LOOP = """
from cabsig.configs.compiled import compiled
from cabsig.trial.middle import GAIN

@compiled
def amplified(value):
    return GAIN * value
"""
# Each call imports the modules afresh, as a new process would.
SCRIPT = """
import sys
from pathlib import Path

import cabsig
from cabsig.configs import compile_cache

sys.dont_write_bytecode = True
cabsig.__path__ = [*cabsig.__path__, "."]

def run():
    for name in [name for name in sys.modules if name.startswith("cabsig.trial")]:
        del sys.modules[name]
    compile_cache.cache_folder.cache_clear()
    compile_cache._read.cache_clear()
    from cabsig.trial.loop import amplified
    print(amplified(10), "compiled" if amplified.stats.cache_misses else "cached")

run(), run()
Path("trial/constants.py").write_text("GAIN = 3")
run(), run()
for pattern, share in (("*.nbi", 0), ("*.nbc", 0), ("*.nbi", 0.5), ("*.nbc", 0.9)):
    (path,) = Path("cache").rglob(pattern)
    path.write_bytes(path.read_bytes()[: int(share * path.stat().st_size)])
    run(), run()
"""


def test_a_constant_two_files_away_and_files_cut_short(tmp_path):
    (tmp_path / "trial").mkdir()
    (tmp_path / "trial/constants.py").write_text("GAIN = 2")
    (tmp_path / "trial/middle.py").write_text("from cabsig.trial.constants import (\n    GAIN,\n)")
    (tmp_path / "trial/loop.py").write_text(LOOP)
    environment = on_search_path(tmp_path) | {"NUMBA_CACHE_DIR": str(tmp_path / "cache")}
    environment.pop("NUMBA_CACHE_LOCATOR_CLASSES", None)
    command = [sys.executable, "-c", SCRIPT]
    done = subprocess.run(
        command,
        cwd=tmp_path,
        env=environment,
        capture_output=True,
        text=True,
    )
    expected = ["20 compiled", "20 cached", *["30 compiled", "30 cached"] * 5]
    assert done.stdout.splitlines() == expected, done.stderr
