import unicodedata
from pathlib import PureWindowsPath

from hypothesis import example, given
from hypothesis import strategies as st

from cabsig.sinks.tables.labels import label_files
from support.made_run import small_run


def test_a_track_has_errors_as_points_and_the_rest_as_regions(tmp_path):
    run = small_run("день 1/поездка.wav")
    run.record("quiet.wav", 10)
    run.write(tmp_path)
    text = (tmp_path / "labels" / "день 1_поездка.wav.txt").read_text("utf-8")
    labels = [
        (float(a), float(b), c) for a, b, c in (line.split("\t") for line in text.splitlines())
    ]
    assert len(labels) == 44
    assert labels == sorted(labels)
    assert labels[0] == (0.5, 0.5, "false: advu (impulse)")
    assert labels[-3:] == [
        (1900, 1906, "dangerous failure yellow-green-yellow: advu (noise)"),
        (2000, 2000, "missing: kp (joint)"),
        (2700, 3600, "not judged"),
    ]
    assert (tmp_path / "labels" / "quiet.wav.txt").read_bytes() == b""


@given(st.sets(st.text(min_size=1) | st.text("aA/_~2. ", min_size=1, max_size=4), max_size=12))
@example({"a/b.wav", "a_b.wav", "A_B.WAV", "a_b.wav~2", "..", "../x", "CON.wav", "nul", "com1 .x"})
@example({"й.wav", "и\u0306.wav", "x" + "я" * 300, "y" + "я" * 300, "<img src=x>", "a\tb\n"})
def test_names_are_legal_and_distinct_on_every_system(recordings):
    files = label_files(recordings)
    names = [file.removeprefix("labels/") for file in files.values()]
    assert files.keys() == recordings
    assert len({unicodedata.normalize("NFC", name).lower() for name in names}) == len(recordings)
    for name in names:
        assert PureWindowsPath(name).name == name
        assert name.split(".")[0].strip().upper() not in ("", "CON", "NUL", "COM1")
        assert name.isprintable()
        assert not set(name) & set('<>:"/\\|?*')
        assert len(name.encode()) < 140
