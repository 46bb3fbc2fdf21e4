import os
import sys

import pytest

from cabsig.configs.errors import InputError
from cabsig.ingest.discovery import find_recordings

TABLE = "".join(f"{n / 1000},{n % 7}\n" for n in range(50))
linux_only = pytest.mark.skipif(sys.platform != "linux", reason="needs links, pipes or byte names")


def fill(folder, files):
    for name, content in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_bytes(content.encode() if isinstance(content, str) else content)


def names(*paths, **options):
    return [source.name for source in find_recordings(paths, **options)]


def test_folder_gives_recordings_broken_or_not_and_nothing_else(tmp_path):
    recordings = {
        "2019/май/b.WAV": "",
        "a.par": "",
        "empty.csv": "",
        "lone.dat": b"\0\1",
        "lone.sigmf-data": b"\0\1",
        "s.sigmf-meta": "{}",
        "scope.txt": TABLE,
        "take.001": b"RIFF\0\0\0\0WAVE",
    }
    others = {
        "a.DAT": b"\0\1",
        "s.sigmf-data": b"\0\1",
        "notes.txt": "Поездка 12 мая\n1\n2\n3\n",
        "paper.txt": "1\n2\n3\n4\nFigure: errors by receiver\nand by\nkind\n" * 40,
        "trips.csv": "date,driver,km\n" + "12 May,Ivanov,140\n" * 40,
        "photo.jpg": b"\xff\xd8\xff\xe0\0\x10JFIF\0\1",
        "Thumbs.db": b"\xd0\xcf\x11\xe0" + bytes(99),
        "._b.wav": b"\0\5",
        **{f"b.{kind}.csv": TABLE for kind in ("truth", "blocks", "interference")},
    }
    fill(folder := tmp_path / "Поездка [1]", recordings | others)
    assert find_recordings([folder])[0].path == folder / "2019/май/b.WAV"
    assert names(folder) == names(folder / "**" / "*") == list(recordings)


def test_our_own_output_is_passed_over(tmp_path):
    output = {"cycles.csv": TABLE, "labels/a.txt": TABLE, ".cabsig/a.npy": "", "real.wav": ""}
    for folder, program in (("ours", "cabsig"), ("theirs", "other"), ("next", "other")):
        fill(tmp_path / folder, output | {"run.json": f'{{"program": "{program}"}}'})
    fill(tmp_path, {"ours/later.csv": "recording,a,b\n" + "x.wav,1,2\n" * 50})
    expected = ["ours/real.wav", "theirs/cycles.csv", "theirs/labels/a.txt", "theirs/real.wav"]
    for path in (tmp_path, tmp_path / "*", tmp_path / "**" / "*.*"):
        assert names(path, skip_folder=tmp_path / "next") == expected
    assert names(tmp_path / "next", skip_folder=tmp_path / "next") == ["real.wav"]


def test_globs(tmp_path, monkeypatch):
    fill(tmp_path, {"[1]/a.wav": "", "[1]/b.WAV": "", "[1]/c.flac": "", "1/d.wav": ""})
    monkeypatch.chdir(tmp_path)
    assert names("[1]/*.wav") == ["a.wav", "b.WAV"]
    assert names("*/[ad].wav") == ["1/d.wav", "[1]/a.wav"]
    assert names("[1]") == ["a.wav", "b.WAV", "c.flac"]


def test_names_are_unique_and_files_come_once(tmp_path):
    fill(tmp_path, {"x/day/a.wav": "", "y/day/a.wav": "", "y/day/b.wav": ""})
    x, y = tmp_path / "x/day", tmp_path / "y/day"
    assert names(x, y, y / "b.wav", y / ".." / "day") == ["b.wav", "x/day/a.wav", "y/day/a.wav"]


def test_files_that_a_shell_lists_beside_a_recording(tmp_path):
    fill(tmp_path, {"a.par": "", "a.dat": "", "a.truth.csv": TABLE})
    assert names(*tmp_path.iterdir()) == ["a.par"]
    assert names(tmp_path / "a.dat") == ["a.dat"]


@linux_only
def test_links_pipes_and_undecodable_names(tmp_path):
    fill(tmp_path, {"z/a.wav": "", os.fsdecode(b"\xc0.wav"): "", "%C0.wav": ""})
    (tmp_path / "z/loop").symlink_to(tmp_path)
    (tmp_path / "alias").symlink_to(tmp_path / "z")
    (tmp_path / "self").symlink_to(tmp_path / "self")
    os.mkfifo(tmp_path / "pipe")
    first, second, third = (name.encode() for name in names(tmp_path))
    assert first != second
    assert third == b"z/a.wav"
    assert len(names(tmp_path / "**" / "*.wav")) == 3


@pytest.mark.parametrize(
    ("path", "cause"),
    [("absent.wav", "absent.wav: "), ("*.wav", "no file matches"), (".", "no recordings")],
)
def test_nothing_found(tmp_path, path, cause):
    fill(tmp_path, {"notes.txt": "nothing"})
    with pytest.raises(InputError, match=cause):
        names(tmp_path / path)
