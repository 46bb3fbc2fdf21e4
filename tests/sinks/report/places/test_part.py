"""The places in the report, in the GeoJSON file, and in a browser."""

import json
import shutil

import polars as pl
import pytest

from cabsig.configs.runtime.places import PlaceOptions
from cabsig.tools.cli import main
from support.made_archive import MadeArchive
from support.made_run import text_of

MARKUP, FORMULA = "</script><img src=x onerror=alert(1)>", "=1+1"
# What the tip says over a lane.
TELL = "(canvas, [lane, m]) => plots.get(canvas).lanes[lane].tell(plots.get(canvas), m)"


@pytest.fixture(scope="module")
def archive(tmp_path_factory):
    archive = MadeArchive(tmp_path_factory.mktemp("places"))
    archive.entry_a[1] = 1.3
    for number, locomotive in enumerate([FORMULA, "007", "B"] * 3):
        log = "gpx" if number % 2 else "km"
        trip = archive.add(None, locomotive, slow_s=number, backwards=number > 5, log=log)
        archive.disturb_at(trip, 105.7, "power-line")
        archive.disturb(trip, 150 if locomotive == FORMULA else 5)
    archive.export(archive.options(["1П", MARKUP, "5П", "007", "9П", "11П"]))
    return archive


def test_the_list_gives_each_finding_with_its_evidence(archive):
    text = " ".join(text_of(archive.folder / "out").split())
    assert "km 101.500–103.400: low level" in text.replace(" :", ":")
    assert "The current at entry is 1.30 A, against a norm of 2.0 A. Seen on 9 of 9 passes" in text
    assert f"Locomotive {FORMULA}" in text
    assert "Recordings placed on the line: 9 of 9." in text


def test_names_stay_text_in_the_tables(archive):
    repeats = pl.read_csv(archive.folder / "out" / "repeats.csv", infer_schema=False)
    assert set(repeats["circuit"]) == {MARKUP, "007", None}
    assert set(repeats["locomotive"]) == {f"'{FORMULA}", None}


def test_the_map_has_the_findings_where_the_track_is(archive):
    collection = json.loads((archive.folder / "out" / "findings.geojson").read_bytes())
    found = {f["properties"].get("finding"): f["geometry"] for f in collection["features"]}
    assert set(found) == {"low-level", "power-line", None}
    # The chord between the circuit's ends is 75 m away, which is 0.0007 of a degree.
    point = archive.degrees(105.7)[::-1]
    assert found["power-line"] == {"type": "Point", "coordinates": pytest.approx(point, abs=4e-4)}


def test_the_folder_alone_gives_the_same_report(archive, tmp_path):
    out = shutil.copytree(archive.folder / "out", tmp_path / "out")
    before = (out / "report.html").read_bytes()
    assert main(["report", str(out)]) == 0
    assert (out / "report.html").read_bytes() == before
    assert main(["report", str(out), "--lang", "ru"]) == 0
    assert "Ток на входном конце 1,30 А при норме 2,0 А." in text_of(out)


def test_a_run_that_was_told_nothing_has_circuits_and_no_part(tmp_path):
    archive = MadeArchive(tmp_path)
    archive.add(log=None)
    out = archive.export(PlaceOptions())
    assert pl.read_csv(out / "circuits.csv")["entry_level"].to_list() == pytest.approx(
        [0.03] * 6, 0.03
    )
    assert pl.read_csv(out / "repeats.csv").is_empty()
    assert b"widgets.line" not in (out / "report.html").read_bytes()
    assert not (out / "findings.geojson").exists()


def test_the_diagram_in_a_browser(archive):
    path = next(filter(None, map(shutil.which, ("chromium", "chromium-browser"))), None)
    if path is None:
        pytest.skip("there is no chromium on PATH to open the report in")
    with pytest.importorskip("playwright.sync_api").sync_playwright() as playwright:
        page, trouble = playwright.chromium.launch(executable_path=path).new_page(), []
        for event in ("console", "pageerror", "dialog"):
            page.on(event, lambda what: trouble.append(what))
        page.goto((archive.folder / "out" / "report.html").as_uri())
        page.locator("#run1-line").get_by_text("Showing 9 of 9").wait_for()
        canvas = page.locator("#run1-line canvas")
        assert canvas.evaluate(TELL, [0, 102_000]) == [f"Circuit {MARKUP}, km 101.500–103.400"]
        # Half way along, the current has doubled.
        assert canvas.evaluate(TELL, [4, 102_450])[:2] == ["0001.wav · 007 · 2025-03-01", "2.6 A"]
        assert "error: power line" in canvas.evaluate(TELL, [4, 105_700])
        page.locator(".inspect li", has_text=FORMULA).get_by_role("link").click()
        page.locator("#run1-line").get_by_text("Showing 3 of 3").wait_for()
    assert not trouble
