"""Draws `signal.png` for `signal.md`. Run it with `python docs/signal_picture.py`."""

from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from cabsig.configs.simulation.scenario import load_scenario
from cabsig.ingest.simulator import Trip

CYCLE_S, SHOWN_S, RATE_HZ = 1.6, 3.2, 2000
CODES = {
    "green": ("Green (З)", "#1a7f37"),
    "yellow": ("Yellow (Ж)", "#b58100"),
    "red-yellow": ("Red-yellow (КЖ)", "#cf222e"),
}
YELLOW_S = [(0, 0.38), (0.5, 0.88)]
# For each error: what is heard when yellow is sent, where it goes wrong, and what that reads as.
ERRORS = {
    "missing": ([(0, 0.38)], (0.5, 0.88), "red-yellow"),
    "merged": ([(0, 0.88)], (0.38, 0.5), "no valid code"),
    "false": ([*YELLOW_S, (1.0, 1.2)], (1.0, 1.2), "green: dangerous"),
    "split": ([(0, 0.38), (0.5, 0.64), (0.74, 0.88)], (0.64, 0.74), "green: dangerous"),
}


def draw_code(axes: Axes, code: str) -> None:
    block = {"code": code, "carrier_hz": 25, "seconds": 60, "growth": 1, "cycle_phase": 0}
    trip = Trip(load_scenario("clean", {"level": 1, "block": block}), SHOWN_S, rate_hz=RATE_HZ)
    label, colour = CODES[code]
    axes.plot(np.arange(trip.frames) / RATE_HZ, trip.samples(), color=colour, linewidth=0.9)
    axes.axvline(CYCLE_S, color="grey", linewidth=0.8, linestyle=":")
    for start_s, end_s in trip.pulses():
        if end_s < CYCLE_S:
            axes.text((start_s + end_s) / 2, 1.15, f"{end_s - start_s:.2f} s", ha="center", size=9)
    axes.set_ylabel(label, rotation=0, ha="right", va="center")
    axes.set(xlim=(-0.03, SHOWN_S), ylim=(-1.2, 1.8), yticks=[])
    axes.spines[:].set_visible(False)
    axes.tick_params(bottom=code == "red-yellow")


def draw_error(axes: Axes, kind: str) -> None:
    heard_s, wrong_s, reading = ERRORS[kind]
    axes.axvspan(*wrong_s, color="#ffd8d3", linewidth=0)
    for base, pulses_s, colour in ((1.5, YELLOW_S, "#57606a"), (0, heard_s, "#0550ae")):
        edges_s = [-0.1, *np.ravel(pulses_s), 1.35]
        axes.step(edges_s, base + np.array([0, *[1, 0] * len(pulses_s), 0]), colour, where="post")
    axes.set_title(kind, family="monospace", size=11)
    axes.set(xticks=[], ylim=(-0.2, 2.7), xlabel=f"reads as {reading}")
    axes.set_yticks([0.5, 2], ["Heard", "Yellow is sent"])
    axes.spines[:].set_visible(False)
    axes.tick_params(left=False)


def main() -> None:
    figure = Figure(figsize=(9.5, 5.6), layout="constrained")
    codes, errors = figure.subfigures(2, height_ratios=(3, 2), hspace=0.06)
    codes.suptitle("The three codes: two cycles of a kpt5 transmitter at 25 Hz", weight="bold")
    for axes, code in zip(codes.subplots(3, sharex=True), CODES, strict=True):
        draw_code(axes, code)
    axes.set_xlabel("seconds")
    errors.suptitle("The four errors of a receiver", weight="bold")
    for axes, kind in zip(errors.subplots(1, 4, sharey=True), ERRORS, strict=True):
        draw_error(axes, kind)
    figure.savefig(Path(__file__).with_name("signal.png"), dpi=110)


if __name__ == "__main__":
    main()
