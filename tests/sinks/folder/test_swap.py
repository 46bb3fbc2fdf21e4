"""A table that another program holds costs one clear line, and changes nothing."""

import sys
from pathlib import Path

import pytest

from cabsig.configs.errors import InputError
from cabsig.sinks.folder import swap
from support.made_run import small_run


def content(folder):
    files = (path for path in folder.rglob("*") if path.is_file() and ".cabsig" not in path.parts)
    return {path: path.read_bytes() for path in files}


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.setattr(swap, "_PAUSES_S", (0, 0))
    small_run().write(tmp_path)
    return tmp_path


def refusing(monkeypatch, name, times):
    replace, refusals = Path.replace, iter(range(times))

    def held(source, target):
        if source.name == name and next(refusals, None) is not None:
            raise PermissionError(13, "Access is denied")
        return replace(source, target)

    monkeypatch.setattr(Path, "replace", held)


@pytest.mark.parametrize("name", ["summary.csv", "errors.csv", "report.html", "run.json"])
def test_a_file_that_will_not_move_leaves_the_folder_as_it_was(folder, monkeypatch, name):
    before = content(folder)
    refusing(monkeypatch, name, 3)
    with pytest.raises(InputError, match=f"{name}: cannot be replaced.*Excel"):
        small_run("b.wav").write(folder)
    assert content(folder) == before
    small_run("b.wav").write(folder)
    assert b"b.wav" in (folder / "errors.csv").read_bytes()


def test_a_file_that_is_held_for_a_moment_is_tried_again(folder, monkeypatch):
    refusing(monkeypatch, "errors.csv", 2)
    small_run("b.wav").write(folder)
    assert b"b.wav" in (folder / "errors.csv").read_bytes()


@pytest.mark.skipif(sys.platform != "win32", reason="only Windows locks an open file")
def test_a_table_that_is_really_open(folder):
    before = content(folder)
    with (folder / "summary.csv").open(), pytest.raises(InputError, match=r"summary\.csv.*Excel"):
        small_run("b.wav").write(folder)
    assert content(folder) == before
