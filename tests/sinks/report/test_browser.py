"""The report in headless Chromium."""

import csv
import shutil
import sys
from contextlib import contextmanager

import numpy as np
import polars as pl
import pytest
import soundfile
from scipy.signal import butter, resample_poly, sosfiltfilt

from support.command import cabsig
from support.made_run import MadeRun, als_en_run

MARKUP, FORMULA = "<img src=x onerror=alert(1)>", "=1+1"
OFFLINE = ("background-networking", "component-update", "sync", "quic", "gpu")
TWO_FRAMES = "new Promise(done => requestAnimationFrame(() => requestAnimationFrame(done)))"
# What the tip says over a lane.
TELL = "(canvas, [lane, ms]) => plots.get(canvas).lanes[lane].tell(plots.get(canvas), ms)[0]"


@pytest.fixture(scope="module")
def browser():
    path = next(filter(None, map(shutil.which, ("chromium", "chromium-browser"))), None)
    if path is None:
        pytest.skip("there is no chromium on PATH to open the report in")
    with pytest.importorskip("playwright.sync_api").sync_playwright() as playwright:
        flags = ["--no-first-run", *(f"--disable-{feature}" for feature in OFFLINE)]
        yield playwright.chromium.launch(executable_path=path, args=flags)


@contextmanager
def opened(browser, folder):
    """Fails on any console message, script error, dialog or request."""
    page, trouble, address = browser.new_page(), [], (folder / "report.html").as_uri()
    for event in ("console", "pageerror", "dialog"):
        page.on(event, lambda what: trouble.append(what))
    page.on("request", lambda request: request.url == address or trouble.append(request))
    page.goto(address)
    page.evaluate(TWO_FRAMES)
    yield page
    page.close()
    assert not trouble


@pytest.fixture(scope="module")
def analysed(tmp_path_factory):
    """Simulated trips, a broken file and a hardware receiver, all under awkward names."""
    if sys.platform == "win32":
        pytest.skip("Windows allows no such file names")
    root = tmp_path_factory.mktemp("report")
    cabsig(
        "simulate", "field", "-o", root / "trip.wav", "--seconds", 600, "--rate", 1000, check=True
    )
    samples, _ = soundfile.read(root / "trip.wav")
    logic = np.zeros_like(samples)
    for start_s, end_s in pl.read_csv(root / "trip.truth.csv")["start_s", "end_s"].rows()[::2]:
        logic[round(1000 * start_s) : round(1000 * end_s)] = 0.5
    (root / "in").mkdir()
    soundfile.write(root / "in" / f"{MARKUP}.wav", np.c_[samples, logic], 1000)
    soundfile.write(root / "in" / f"{FORMULA}.wav", np.c_[samples, logic][:60_000], 1000)
    (root / "in" / f"broken {MARKUP}.wav").write_bytes(b"RIFF")
    options = ["--receivers", "advu,kp", "--channel", 1, "--external", f"</script>{MARKUP}=2"]
    result = cabsig("analyse", root / "in", "-o", root / "out", *options)
    assert result.returncode == 1, result.stderr
    return root, options, result


def test_names_stay_text_on_the_terminal_and_in_a_spreadsheet(analysed):
    root, _, result = analysed
    assert f"</script>{MARKUP}" in result.stdout
    cells = set()
    for path in (root / "out").glob("*.csv"):
        with path.open(encoding="utf-8", newline="") as file:
            cells.update(cell for row in csv.reader(file) for cell in row)
    assert f"'{FORMULA}.wav" in cells
    assert not [cell for cell in cells if cell.startswith("=")]


def test_chunks_jobs_and_rebuilding_change_nothing(analysed):
    root, options, _ = analysed
    cabsig("analyse", root / "in", "-o", root / "again", *options, "--chunk", 7.3, "--jobs", 2)
    cabsig("report", root / "out", "-o", root / "rebuilt", check=True)
    for name in ("statistics.csv", "gains.csv", f"labels/{FORMULA}.wav.txt", "report.html"):
        assert (root / "again" / name).read_bytes() == (root / "out" / name).read_bytes(), name
    assert (root / "rebuilt/report.html").read_bytes() == (root / "out/report.html").read_bytes()


def test_the_page_shows_the_tables_figures_and_names_stay_text(browser, analysed):
    folder = analysed[0] / "out"
    with opened(browser, folder) as page:
        rows = [row.split("\t") for row in page.locator(".main tbody tr").all_inner_texts()]
        summary = pl.read_csv(folder / "summary.csv")
        counts = summary.select(*summary.columns[:6], "failures", "dangerous_failures")
        assert [
            (row[0], *map(int, row[1:6]), *map(int, row[9:11])) for row in rows
        ] == counts.rows()
        titles = page.locator("[data-widget=timelines] h4").all_inner_texts()
        assert titles == [f"{MARKUP}.wav", f"{FORMULA}.wav"]
        assert f"broken {MARKUP}.wav" in page.inner_text("#run1-unjudged")
        assert page.locator("img").count() == 0
        assert page.pdf().startswith(b"%PDF")


def test_an_oscillogram_is_the_recording_with_the_pulses_of_the_table(browser, analysed):
    root = analysed[0]
    with opened(browser, root / "out") as page:
        page.select_option("[data-widget=errors] select >> nth=-1", f"{MARKUP}.wav")
        samples, sent = page.evaluate("""() => {
            const canvas = document.querySelector("[data-widget=errors] canvas");
            const [plot, run, samples] = [plots.get(canvas), chapterOf(canvas), []];
            eachSample(plot, run, (ms, value) => samples.push([ms - plot.origin, value]));
            const sent = byReceiver(plot, run.pulses)("reference");
            return [samples, sent.map(row => (row.from - plot.origin) / 1000)];
        }""")
    times_ms, values = np.array(samples).T
    # At the working rate only the carriers' band is true: traction's ripple at 300 Hz is not.
    recorded = resample_poly(soundfile.read(root / "trip.wav")[0], 1, 2)[times_ms.astype(int) // 2]
    values, recorded = sosfiltfilt(butter(8, 100, fs=500, output="sos"), [values, recorded])[
        :, 50:-50
    ]
    assert np.std(values - recorded) < 0.02 * np.std(recorded)
    pulses = pl.read_csv(root / "out/pulses.csv").filter(
        pl.col("end_s") >= times_ms[0] / 1000,
        pl.col("start_s") <= times_ms[-1] / 1000,
        recording=f"{MARKUP}.wav",
        receiver="reference",
    )
    assert sent
    assert sent == pytest.approx(pulses["start_s"].to_list())


def test_a_timeline_zooms_and_a_click_opens_the_failure(browser, analysed):
    with opened(browser, analysed[0] / "out") as page:
        canvas = page.locator("[data-widget=timelines] canvas").first
        place = canvas.evaluate("""canvas => {
            const plot = plots.get(canvas), failure = chapterOf(canvas).shown_failures.row(0);
            const place = plot.lanes.findIndex(lane => lane.receiver == failure.receiver);
            const y = plot.lanes.slice(0, place).reduce((y, lane) => y + lane.height, 9);
            return {x: plot.x((failure.from + failure.to) / 2), y};
        }""")
        canvas.hover(position=place)
        assert "failure" in page.inner_text("#tip")
        canvas.click(position=place)
        assert page.locator(".card .card .pattern").count() == 1
        picture = "canvas => canvas.toDataURL()"
        whole = canvas.evaluate(picture)
        for button, is_whole in (("Zoom in", False), ("Show the whole", True)):
            page.get_by_title(button).first.click()
            page.evaluate(TWO_FRAMES)
            assert (canvas.evaluate(picture) == whole) == is_whole


def test_the_amplitude_on_the_carrier_is_the_codes_whatever_the_hum(browser, tmp_path):
    run, time_s = MadeRun(), np.arange(1000) / 500
    run.record("a.wav", 6)
    run.add("sections", "a.wav", start_s=[0], end_s=6, code="green", carrier_hz=25)
    run.add("errors", "a.wav", "kp", time_s=[3], kind="missing")
    samples = 20 * np.sin(2 * np.pi * 25 * time_s + 1) + 100 * np.sin(2 * np.pi * 50 * time_s)
    run.add("traces", "a.wav", start_s=[0, 2, 4], scale=0.01, samples=samples.round())
    run.write(tmp_path)
    with opened(browser, tmp_path) as page:
        told = page.locator("[data-widget=errors] canvas").evaluate(TELL, [1, 3000])
    assert float(told) == pytest.approx(0.2, abs=0.003)


def test_the_curves_around_a_loss_of_sync_are_those_that_were_kept(browser, tmp_path):
    als_en_run().write(tmp_path)
    with opened(browser, tmp_path) as page:
        canvas = page.locator("[data-widget=losses] canvas")
        told = [canvas.evaluate(TELL, [lane, 1_001_024]) for lane in range(3)]
        assert page.locator("[data-widget=messages] canvas").count() == 1
    assert told == ["Envelope: 0.75", "Phase, °: 90", None]


def test_a_comparison_in_russian_opens(browser, analysed):
    root = analysed[0]
    copy = shutil.copytree(root / "out", root / MARKUP)
    cabsig("report", root / "out", copy, "-o", root / "both", "--lang", "ru", check=True)
    with opened(browser, root / "both") as page:
        assert page.locator("h1").all_inner_texts() == ["Сравнение расчётов", "out", MARKUP]
        assert page.locator("#run2 [data-widget=failures] canvas").count() > 0
        assert page.locator("img").count() == 0


def test_seventy_bad_hours_in_2000_recordings_stay_under_15_mb(browser, tmp_path):
    run, random = MadeRun(), np.random.default_rng(0)
    seconds_s = np.arange(126)
    for name in (f"поездка {number:04}.wav" for number in range(2000)):
        run.record(name, 126)
        run.add("sections", name, start_s=[0], end_s=126, code="green")
        run.add("levels", name, start_s=seconds_s, end_s=seconds_s + 1, level=random.random(126))
        run.add("errors", name, "kp", time_s=seconds_s + 0.3, kind="false")
        failure = {"start_s": [10, 100], "end_s": [16, 106], "pattern": "green white green"}
        run.add("failures", name, "kp", **failure)
        tiles = {"scale": 0.001, "samples": random.integers(-127, 128, 1000)}
        run.add("traces", name, start_s=np.arange(0, 20, 2), **tiles)
        for receiver in ("reference", "advu", "kp"):
            starts_s = np.arange(0, 20, 0.4)
            run.add("pulses", name, receiver, start_s=starts_s, end_s=starts_s + 0.2)
    run.write(tmp_path)
    assert 10e6 < (tmp_path / "report.html").stat().st_size < 15e6
    assert len(list((tmp_path / "labels").iterdir())) == 2000
    with opened(browser, tmp_path) as page:
        shown = [
            int(page.inner_text(f"[data-widget={name}] .controls .note").split()[-1])
            for name in ("failures", "errors")
        ]
        left_out = page.inner_text(".tally").split(":")[-1].strip(" .").replace("\u202f", "")
        assert int(left_out) == 2000 * (126 + 2) - sum(shown)
        assert "are not drawn: 52\u202f000" in page.inner_text("#run1-timelines .lead")
        page.fill("input[type=search]", "1999")
        assert page.locator("[data-widget=timelines] h4").all_inner_texts() == ["поездка 1999.wav"]
