"""The manual's commands run as they are written, and its links lead somewhere."""

import re
import shlex
import subprocess
import sys
from pathlib import Path

import polars as pl
import pytest

from support.command import CABSIG

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
BLOCK = re.compile(r"^```(\w*)\n(.*?)^```", re.M | re.S)


def blocks(page):
    return BLOCK.findall((ROOT / page).read_text("utf-8"))


def commands(block):
    lines = block.replace("\\\n", " ").splitlines()
    return [words for line in lines if (words := shlex.split(line, comments=True))]


def follow(page, folder):
    """Does in `folder` what a reader would. A TOML block names its file in its first line."""
    for language, text in blocks(page):
        if language == "sh":
            for words in commands(text):
                run(words, folder)
        elif language == "python":
            finish([sys.executable, "-c", text], folder)
        elif language == "toml" and (named := re.match(r"# (\S+\.toml)", text)):
            (folder / named[1]).write_text(text, "utf-8")


def run(words, folder):
    assert words[0] == "cabsig"
    if words[1] == "view":
        with start([*words, "--no-browser"], folder) as viewer:
            address = viewer.stdout.readline()
            viewer.kill()
        assert b"http://127.0.0.1:" in address
    elif "|" in words:
        pipe = words.index("|")
        with start(words[:pipe], folder) as source:
            finish([*CABSIG, *words[pipe + 2 :]], folder, source.stdout)
        assert source.returncode == 0
    else:
        finish([*CABSIG, *words[1:]], folder)


def start(words, folder):
    return subprocess.Popen([*CABSIG, *words[1:]], cwd=folder, stdout=subprocess.PIPE)


def finish(command, folder, stdin=subprocess.DEVNULL):
    done = subprocess.run(command, cwd=folder, stdin=stdin, capture_output=True, timeout=300)
    assert done.returncode == 0, (command, done.stderr.decode(errors="replace"))


def test_the_readme_leaves_the_files_that_it_speaks_of(tmp_path):
    follow("README.md", tmp_path)
    for path in "cabsig-demo/report.html", "results/results.xlsx", "live/summary.csv":
        assert (tmp_path / path).is_file()


def test_the_walkthrough_finds_the_three_planted_faults(tmp_path):
    follow("docs/walkthrough.md", tmp_path)
    repeats = pl.read_csv(tmp_path / "results/repeats.csv")
    assert sorted(repeats["by", "finding"].rows()) == [
        ("locomotive", "impulse"),
        ("place", "low-level"),
        ("place", "power-line"),
    ]


def test_the_tuning_walkthrough_ends_in_a_receiver_file(tmp_path):
    follow("docs/tuning.md", tmp_path)
    assert list(tmp_path.glob("*/margin.csv"))
    assert len(list(tmp_path.glob("*.toml"))) >= 2


def test_the_russian_quick_start_has_only_commands_that_the_readme_runs():
    russian, english = (
        [words for language, text in blocks(page) if language == "sh" for words in commands(text)]
        for page in ("docs/quick-start.ru.md", "README.md")
    )
    assert russian
    assert all(words in english for words in russian)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_to_files_and_headings(page):
    for link in re.findall(r"\]\(([^):]+)\)", prose(page)):
        path, _, anchor = link.partition("#")
        target = page.parent / path if path else page
        assert target.exists(), link
        if anchor:
            headings = re.findall(r"^#+ (.*)", prose(target), re.M)
            assert anchor in [re.sub(r"[^\w -]", "", h).lower().replace(" ", "-") for h in headings]


def test_the_readme_lists_every_page():
    listed = prose(PAGES[0])
    assert [page.name for page in PAGES[1:] if f"(docs/{page.name}" not in listed] == []


def prose(page):
    return BLOCK.sub("", page.read_text("utf-8"))
