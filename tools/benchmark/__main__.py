"""Prints the figures of docs/speed.md. Its recordings take 9 GB, and are kept for the next run."""

import argparse
import shutil
import tempfile
from collections.abc import Callable
from pathlib import Path

from cabsig.tools.benchmark.commands import Command, cabsig, gnuradio, peak_mib, wall_s
from cabsig.tools.benchmark.live_days import watch_days
from cabsig.tools.benchmark.recordings import Recordings
from cabsig.tools.benchmark.stage_costs import stage_costs_s

_HOUR = 60
_BANK_FILES, _BANK_FILE_HOURS = 10, 7


class Bench:
    """Each public method prints a part."""

    def __init__(self, folder: Path, repeats: int) -> None:
        self._recordings, self._output, self._repeats = Recordings(folder), folder / "out", repeats

    def beside_gnuradio(self) -> None:
        """Whole commands, with the tables and the report written."""
        bank = [self._hours(_BANK_FILE_HOURS, seed) for seed in range(1, _BANK_FILES + 1)]
        cases = {"7 h": bank[:1], "20 h in one file": [self._hours(20)], "70 h in ten files": bank}
        for title, files in cases.items():
            peer = gnuradio(*files)
            ours = {
                "--receivers kp": self._analyse(*files, "--receivers", "kp"),
                "default receivers": self._analyse(*files),
            }
            times_s = self._in_turn(({"GNU Radio": peer} if peer else {}) | ours)
            for name, time_s in times_s.items():
                beside = f"{time_s / times_s['GNU Radio']:.2f} of GNU Radio" if peer else ""
                _show(f"{title}, {name}", time_s, "s", beside if name in ours else "")
        if not peer:
            print("GNU Radio is not installed, so there is nothing to compare with")

    def start_up(self) -> None:
        """One minute of signal, with nothing compiled and later, beside GNU Radio on 10 h."""
        minute, peer = self._analyse(self._recordings.simulated(1)), gnuradio(self._hours(10))
        shutil.rmtree(self._output, ignore_errors=True)
        with tempfile.TemporaryDirectory() as empty:
            first_s = wall_s(minute, NUMBA_CACHE_DIR=empty)
        times_s = self._in_turn(({"GNU Radio, 10 h": peer} if peer else {}) | {"later": minute})
        for name, time_s in (times_s | {"the first run": first_s}).items():
            beside = f"{time_s / times_s['GNU Radio, 10 h']:.2f} of GNU Radio" if peer else ""
            _show(name, time_s, "s", beside)

    def live(self) -> None:
        """Seven days of signal through a pipe."""
        shutil.rmtree(self._output, ignore_errors=True)
        figures = watch_days(7, self._output)
        _show("memory after 6 hours", figures.early_mib, "MiB")
        _show("memory after 7 days", figures.late_mib, "MiB")
        _show("from Ctrl-C to the exit", figures.ending_s, "s")
        _show("drift of the pulses' edges", figures.drift_ms, "ms")

    def memory(self) -> None:
        """The peak over all processes."""
        bank = [self._hours(_BANK_FILE_HOURS, seed) for seed in range(1, _BANK_FILES + 1)]
        for hours, files in ((7, bank[:1]), (70, bank)):
            shutil.rmtree(self._output, ignore_errors=True)
            _show(f"{hours} h", peak_mib(self._analyse(*files)), "MiB")

    def other_inputs(self) -> None:
        """Help, and recordings with no code."""
        commands = {
            "cabsig --help": cabsig("--help"),
            "7 h of noise": self._analyse(self._recordings.without_code(7 * _HOUR, 0.003)),
            "7 h of digital silence": self._analyse(self._recordings.without_code(7 * _HOUR, 0)),
        }
        for name, time_s in self._in_turn(commands).items():
            _show(name, time_s, "s")

    def other_systems(self) -> None:
        """Seven hours of each."""
        for system, scenario in (("als-en", "als-en"), ("cdma", "cdma-commands")):
            path = self._recordings.simulated(7 * _HOUR, scenario=scenario)
            time_s = self._in_turn({system: self._analyse(path, "--system", system)})[system]
            _show(system, time_s, "s", f"{7 * 3600 / time_s:,.0f} times real time")

    def stages(self) -> None:
        """Processor time for 10 h."""
        for name, cost_s in stage_costs_s(self._hours(10)).items():
            _show(name, cost_s, "s")

    def _hours(self, hours: int, seed: int = 1) -> Path:
        return self._recordings.simulated(hours * _HOUR, seed)

    def _analyse(self, *arguments: str | Path) -> Command:
        return cabsig("analyse", *arguments, "-o", self._output)

    def _in_turn(self, commands: dict[str, Command]) -> dict[str, float]:
        """The best time of each: on a shared machine the others say more of its neighbours."""
        times_s: dict[str, list[float]] = {name: [] for name in commands}
        for _ in range(self._repeats):
            for name, command in commands.items():
                shutil.rmtree(self._output, ignore_errors=True)  # Or the run would be resumed.
                times_s[name].append(wall_s(command))
        return {name: min(each) for name, each in times_s.items()}


_PARTS: dict[str, Callable[[Bench], None]] = {
    "gnuradio": Bench.beside_gnuradio,
    "start": Bench.start_up,
    "memory": Bench.memory,
    "live": Bench.live,
    "inputs": Bench.other_inputs,
    "systems": Bench.other_systems,
    "stages": Bench.stages,
}


def _show(name: str, value: float, unit: str, remark: str = "") -> None:
    print(
        f"  {name:44}{value:8.{0 if unit == 'MiB' else 2}f} {unit:4}{remark}".rstrip(), flush=True
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--part", action="append", choices=_PARTS, help="default: all")
    parser.add_argument("--folder", type=Path, default=Path("cabsig-bench"))
    parser.add_argument("--repeats", type=int, choices=range(2, 10), default=3)
    options = parser.parse_args()
    bench = Bench(options.folder, options.repeats)
    for part in options.part or _PARTS:
        print(f"{part}: {_PARTS[part].__doc__}", flush=True)
        _PARTS[part](bench)


if __name__ == "__main__":
    main()
