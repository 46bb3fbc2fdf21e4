import os
import sys

import numpy as np
import pytest

from cabsig.configs.errors import InputError
from cabsig.ingest.discovery import discover, find_recordings
from support.writers import write_comtrade, write_csv_gz, write_mat, write_media, write_xlsx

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


def test_every_file_of_a_mixed_folder_is_accounted_for(tmp_path):
    samples = np.sin(np.arange(99.0))[:, None] / 4
    write_mat(tmp_path / "a.mat", {"x": samples})
    write_comtrade(tmp_path / "b.cfg", samples, ["2000,99"])
    write_csv_gz(tmp_path / "c.csv.gz", samples, 2000)
    write_xlsx(tmp_path / "d.xlsx", samples, 2000)
    write_xlsx(tmp_path / "drivers.xlsx", samples[:3], 2000)
    write_media(tmp_path / "e.mp4", samples, 8000)
    unreadable = {
        "f.wfm": b"\1\2",
        "g.wav.gz": (tmp_path / "c.csv.gz").read_bytes()[:10],
        "h.ana": "",
    }
    companions = ["b.hdr", "c.GPX", "a.position.csv", "h.anp", "used.txt"]
    others = {
        "a.truth.csv": (TABLE, "--truth"),
        "lone.nmea": ("", "position log"),
        "line.csv": ("circuit,start_km\n" + TABLE, "start_km"),
        "notes.txt": ("Поездка", "no table"),
        "old/Thumbs.db": ("", "system"),
        "photo.jpg": (b"\xff\xd8\xff\xe0\0\x10JFIF\0\1", "picture"),
        "program.cfg": ("[main]\nport=1", "no table"),
        "take.001": (b"\0\1\2" * 99, "--rate"),
    }
    fill(tmp_path, unreadable | dict.fromkeys(companions, TABLE))
    fill(tmp_path, {name: content for name, (content, _) in others.items()})
    fill(tmp_path, {"out/run.json": '{"program": "cabsig"}', "out/review/a.csv": TABLE})
    found = discover([tmp_path], used=[tmp_path / "used.txt"])
    expected = ["a.mat", "b.cfg", "c.csv.gz", "d.xlsx", "e.mp4", *unreadable]
    assert [source.name for source in found.recordings] == expected
    reasons = {file.path: file.reason for file in found.passed_over}
    assert list(reasons) == sorted([*others, "drivers.xlsx"])
    assert all(cause in reasons[name] for name, (_, cause) in others.items())
    assert "a.truth.csv" not in {file.path for file in discover([tmp_path], truth=True).passed_over}
    assert names(tmp_path / "*.dat") == ["b.dat"]


def test_a_locked_file_is_not_passed_over(tmp_path, locked, monkeypatch):
    monkeypatch.setattr("cabsig.ingest.locks._RETRY_S", 0)
    fill(tmp_path, {"a.001": TABLE, "notes.txt": "Поездка"})
    locked |= {"a.001": 3, "notes.txt": 3}
    assert names(tmp_path) == ["a.001"]
