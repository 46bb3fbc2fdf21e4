"""The viewer in headless Chromium, as a person goes through it."""

import re
import shutil
import subprocess
import sys
from contextlib import contextmanager
from pathlib import Path

import pytest

from cabsig.configs.toml_files import read_toml
from cabsig.sinks import viewer
from support.command import CABSIG
from support.reviewed import SENT, analyse, table

NAME = "рейс &amp; #1.wav" if sys.platform == "win32" else "<img src=x onerror=alert(1)> #1.wav"
OFFLINE = ("background-networking", "component-update", "sync", "quic", "gpu")
SETTLED = "async () => { await lastAction; await fetchPicture(); }"
# Where a time lies on the page, in the lane of that label.
POINT = """([ms, label]) => {
  const { left, top } = mainPlot.canvas.getBoundingClientRect();
  const above = mainPlot.lanes.slice(0, mainPlot.lanes.findIndex((lane) => lane.label === label));
  return [left + mainPlot.x(ms), top + above.reduce((sum, lane) => sum + lane.height, 12)];
}"""


@contextmanager
def served(folder):
    """Its address. It ends by a kill."""
    command = [*CABSIG, "view", str(folder), "--no-browser"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as process:
        try:
            yield re.fullmatch(r"http://127\.0\.0\.1:\d+/\w+/", process.stdout.readline().strip())[
                0
            ]
        finally:
            process.kill()


@pytest.fixture
def page():
    path = next(filter(None, map(shutil.which, ("chromium", "chromium-browser"))), None)
    if path is None:
        pytest.skip("there is no chromium on PATH to open the viewer in")
    with pytest.importorskip("playwright.sync_api").sync_playwright() as playwright:
        flags = ["--no-first-run", *(f"--disable-{feature}" for feature in OFFLINE)]
        browser = playwright.chromium.launch(executable_path=path, args=flags)
        page, trouble = browser.new_page(viewport={"width": 1366, "height": 768}), []
        page.set_default_timeout(30_000)
        for event in ("pageerror", "dialog"):
            page.on(event, lambda what: trouble.append(what))
        page.on("request", lambda r: "http://127.0.0.1:" in r.url or trouble.append(r))
        yield page
        assert not trouble


def test_a_person_finds_a_failure_corrects_a_pulse_and_exports_it(tmp_path, page):
    out = analyse(tmp_path, name=NAME)
    failure = table(out, "failures").sort("start_s").row(0, named=True)
    false = table(out, "summary").filter(receiver="kp")["false"].item()

    def press(*keys):
        for key in keys:
            page.keyboard.press(key)
            page.evaluate(SETTLED)

    def count(column):
        cell = f"#counts [data-receiver=kp][data-column={column}]"
        return int(page.get_attribute(cell, "data-count"))

    def shown_s():
        return [ms / 1000 for ms in page.evaluate("[mainPlot.from, mainPlot.to]")]

    with served(out) as address:
        page.goto(address)
        page.evaluate(SETTLED)
        press("f")
        assert page.input_value("#recording") == NAME
        assert page.inner_text("#found b") == f"{failure['receiver']} · failure G-W-G"
        assert shown_s()[0] < failure["start_s"] < shown_s()[1] < 80

        press("9")
        assert page.evaluate("view.signal.samples.length") < 200

        page.fill("#go", "0:16,3")
        page.press("#go", "Enter")
        press(*"-----")
        page.mouse.click(*page.evaluate(POINT, [1000 * SENT[30].mean(), "Sent"]))
        press("Delete")
        assert count("false") == false + 1
        press("Control+z")
        assert count("false") == false
        press("Control+y")

        page.mouse.move(*page.evaluate(POINT, [15_800, "Sent"]))
        page.mouse.down()
        page.mouse.move(*page.evaluate(POINT, [15_950, "Sent"]), steps=2)
        page.mouse.up()
        press("p")
        assert count("missing") == 1

        stretch_s = shown_s()
        page.reload()
        page.evaluate(SETTLED)
        assert (count("false"), shown_s()) == (false + 1, pytest.approx(stretch_s, abs=0.002))
        with page.expect_download() as download:
            page.click("#export")
        shutil.unpack_archive(download.value.path(), tmp_path / "sent", "zip")
        bookmark = page.url

        page.click("#spot")
        page.evaluate(SETTLED)
        assert not page.is_visible("#counts")
        assert "cabsig found" not in page.inner_text("#question")
        press("1")
        assert "cabsig found" in page.inner_text("#question")
        page.goto("about:blank")

    with served(out) as address:
        page.goto(address + "?lang=ru")
        page.evaluate(SETTLED)
        assert "вычеркнуто" in page.inner_text("#corrections")
        page.goto(bookmark, wait_until="commit")
        page.wait_for_selector("#counts td")
        page.evaluate(SETTLED)
        assert shown_s() == pytest.approx(stretch_s, abs=0.002)
        page.goto("about:blank")

    errors = table(analyse(tmp_path / "sent", "--truth", name="excerpt.wav"), "errors")
    assert errors.filter(receiver="kp")["kind"].to_list() == ["missing", "false"]


def test_every_text_is_in_both_languages_with_the_same_fields():
    def fields(language):
        tables = read_toml(Path(viewer.__file__).with_name("texts") / f"{language}.toml")
        return {
            (name, key): set(re.findall(r"\{\w+\}", text))
            for name, texts in tables.items()
            for key, text in texts.items()
        }

    assert fields("en") == fields("ru")
