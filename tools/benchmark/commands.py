"""Runs whole commands, and measures their time and memory."""

import os
import shutil
import subprocess
import sys
import time
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

import psutil

Command = Sequence[str | Path | int]

_SAMPLING_S = 0.05


def cabsig(*arguments: str | Path | int) -> Command:
    return [shutil.which("cabsig", path=Path(sys.executable).parent) or "cabsig", *arguments]


def gnuradio(*recordings: Path) -> Command | None:
    """None where GNU Radio is not installed."""
    for python in (sys.executable, "/usr/bin/python3", "python3"):
        with suppress(OSError, subprocess.CalledProcessError):
            subprocess.run([python, "-c", "import gnuradio.gr"], check=True, capture_output=True)
            return [python, Path(__file__).with_name("gnuradio_receiver.py"), *recordings]
    return None


def wall_s(command: Command, **variables: str) -> float:
    """Its recordings are read just before, so that the disk is not what is timed."""
    for path in command:
        if isinstance(path, Path) and path.is_file():
            with path.open("rb") as file:
                while file.read(1 << 22):
                    pass
    started = time.perf_counter()
    done = subprocess.run(
        list(map(str, command)), capture_output=True, text=True, env=os.environ | variables
    )
    if done.returncode:
        raise SystemExit(f"{' '.join(map(str, command))} failed: {done.stderr}")
    return time.perf_counter() - started


def peak_mib(command: Command) -> float:
    quiet, peak = subprocess.DEVNULL, 0.0
    process = subprocess.Popen(list(map(str, command)), stdout=quiet, stderr=quiet)
    while process.poll() is None:
        peak = max(peak, resident_mib(process.pid))
        time.sleep(_SAMPLING_S)
    if process.returncode:
        raise SystemExit(f"{' '.join(map(str, command))} failed")
    return peak


def resident_mib(pid: int) -> float:
    """Of a process and all its children. A library that they share counts once for each."""
    with suppress(psutil.Error):
        parent = psutil.Process(pid)
        family = [parent, *parent.children(recursive=True)]
        return sum(each.memory_info().rss for each in family) / 2**20
    return 0
