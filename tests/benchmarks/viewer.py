"""Times `cabsig view` on a simulated 10-hour recording, in headless Chromium.

Run it as `python tests/benchmarks/viewer.py [FOLDER]`. The folder keeps the recording and its run
for the next time; they take 0.8 GB.
"""

import os
import random
import shutil
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import psutil
from playwright.sync_api import sync_playwright

SECONDS, RATE_HZ, MOVES = 36_000, 10_000, 60
CABSIG = [sys.executable, "-m", "cabsig"]
# From a person's action until its picture has been drawn and has reached the screen.
TIMED = """async (action) => {
  const start = performance.now();
  await (action.target ? findNext(1, action.target) : mainPlot.show(action.from, action.length));
  while (document.body.ariaBusy === "true") await new Promise((done) => setTimeout(done));
  await new Promise((done) => requestAnimationFrame(() => setTimeout(done)));
  return (performance.now() - start) / 1000;
}"""
CORRECTED = """async (startS) => {
  const start = performance.now();
  await change("correct", { start_s: startS, end_s: startS + 2, verdict: "no-pulse" });
  return (performance.now() - start) / 1000;
}"""


def moves(seed):
    """Jumps to failures and errors, and zooms from the samples to the whole."""
    chance = random.Random(seed)
    for number in range(MOVES):
        length_ms = 5 * (SECONDS * 200) ** (number / (MOVES - 1))
        yield {"from": chance.uniform(0, 1000 * SECONDS - length_ms), "length": length_ms}
        if number % 2:
            yield {"target": chance.choice(["failures", "errors"])}


def tell(what, times_s):
    print(f"{what}: median {statistics.median(times_s):.3f} s, longest {max(times_s):.3f} s")


def peak_mib(process):
    """The system's own high-water mark, where it keeps one."""
    status, memory = Path(f"/proc/{process.pid}/status"), process.memory_info()
    if status.exists():
        return int(status.read_text("ascii").split("VmHWM:")[1].split()[0]) / 1024
    return getattr(memory, "peak_wset", memory.rss) / 2**20


def measure(page, out):
    start = time.perf_counter()
    with subprocess.Popen([*CABSIG, "view", out, "--no-browser"], stdout=subprocess.PIPE) as view:
        try:
            page.goto(view.stdout.readline().decode().strip())
            page.wait_for_selector("body[aria-busy=false]")
            server = psutil.Process(view.pid)
            print(f"first picture: {time.perf_counter() - start:.2f} s after the command's start")
            print(f"the server's processor time until then: {sum(server.cpu_times()[:2]):.2f} s")
            order = list(moves(1))
            random.Random(1).shuffle(order)
            tell("moves in the first seconds", [page.evaluate(TIMED, move) for move in order[:30]])
            while page.evaluate("view.state.progress") < 1:
                time.sleep(0.1)
            print(f"the overview is whole within {time.perf_counter() - start:.1f} s")
            tell("moves after that", [page.evaluate(TIMED, move) for move in moves(2)])
            print(f"the server's peak while browsing: {peak_mib(server):.0f} MiB")
            first_s, *later_s = (page.evaluate(CORRECTED, 5000 * k) for k in range(1, 6))
            tell(f"a correction's counts (the first took {first_s:.2f} s)", later_s)
            start = time.perf_counter()
            while page.evaluate("view.state.is_writing"):
                time.sleep(0.1)
            print(f"the tables and the report followed within {time.perf_counter() - start:.1f} s")
            print(f"the server's peak with corrections: {peak_mib(server):.0f} MiB")
        finally:
            view.terminate()


def main(root):
    trip, out = root / "trip.wav", root / "out"
    if not trip.exists():
        size = ["--seconds", str(SECONDS), "--rate", str(RATE_HZ)]
        subprocess.run([*CABSIG, "simulate", "field", "-o", trip, *size], check=True)
    shutil.rmtree(out / "review", ignore_errors=True)
    prepare = ["report", out] if out.exists() else ["analyse", trip, "-o", out]
    subprocess.run([*CABSIG, *prepare], check=True, stdout=subprocess.DEVNULL)
    print(f"{os.cpu_count()} cores")
    with sync_playwright() as playwright:
        path = shutil.which("chromium") or shutil.which("chromium-browser")
        flags = ["--disable-background-networking", "--disable-component-update", "--disable-gpu"]
        browser = playwright.chromium.launch(executable_path=path, args=flags)
        measure(browser.new_page(viewport={"width": 1366, "height": 768}), out)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        main(Path(sys.argv[1] if sys.argv[1:] else scratch))
