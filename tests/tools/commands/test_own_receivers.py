"""A user's receiver file and another package's stage run with no edit of ours."""

import os

import polars as pl
import pytest
import soundfile

from cabsig.configs.errors import InputError
from cabsig.configs.receivers import load_receiver
from cabsig.stages.receiver.catalogue import checked
from support.analysis import keyed
from support.command import cabsig, refusal

PLUG_IN = """
from pathlib import Path

RECEIVER = Path(__file__).with_name("deaf.toml")

class Gain:
    delay_s = 0.0

    def __init__(self, context, *, times: float = 1.0):
        self.times = times

    def process(self, samples):
        print("a stray print")
        if self.times < 0:
            raise ValueError("out of order")
        return samples * self.times
"""


def chain(first_stage):
    return f"""# Приёмник
[[stages]]
{first_stage}
[[stages]]
type = "quadrature-detector"
[[stages]]
type = "threshold"
"""


@pytest.fixture
def installed(tmp_path, monkeypatch):
    """A package with entry points, as pip leaves it, and a recording."""
    (tmp_path / "acme.py").write_text(PLUG_IN)
    (tmp_path / "deaf.toml").write_text(chain('type = "gain"\ntimes = 0'), "utf-8")
    metadata = tmp_path / "acme-1.0.dist-info"
    metadata.mkdir()
    (metadata / "METADATA").write_text("Metadata-Version: 2.1\nName: acme\nVersion: 1.0\n")
    (metadata / "entry_points.txt").write_text(
        "[cabsig.stages]\ngain = acme:Gain\n[cabsig.receivers]\ndeaf = acme:RECEIVER\n"
    )
    soundfile.write(tmp_path / "green.wav", 0.5 * keyed(seconds=16.4)[0], 500)
    monkeypatch.setenv("PYTHONPATH", str(tmp_path), prepend=os.pathsep)
    monkeypatch.chdir(tmp_path)
    return tmp_path


def test_they_are_listed_and_judged(installed):
    listing = cabsig("receivers").stdout
    assert all(name in listing for name in ("advu", "kpigp", "deaf", "gain"))
    (installed / "мой.toml").write_text(chain('type = "gain"\ntimes = 1.1'), "cp1251")
    result = cabsig("analyse", "green.wav", "--receivers", "мой.toml,deaf", "-o", "out")
    assert result.returncode == 0, result.stderr
    assert "stray" not in result.stdout
    summary = pl.read_csv(installed / "out" / "summary.csv")
    assert summary["receiver", "missing", "total"].rows() == [("мой", 0, 0), ("deaf", 30, 30)]


def test_a_stage_that_raises_ends_the_run_and_is_named(installed):
    (installed / "r.toml").write_text(chain('type = "gain"\ntimes = -1'), "utf-8")
    result = cabsig("analyse", "green.wav", "--receivers", "r.toml")
    assert result.returncode == 3
    assert "Traceback" not in result.stderr
    last = result.stderr.splitlines()[-1]
    assert all(part in last for part in ("receivers process", "r.toml", "gain", "out of order"))


def test_a_bad_key_is_refused_before_anything_is_written(installed):
    (installed / "r.toml").write_text(chain('type = "gain"\ntimes = "two"'), "utf-8")
    assert "times" in refusal("analyse", "green.wav", "--receivers", "r.toml", "-o", "out")
    assert not (installed / "out").exists()


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("", "stages"),
        ("[[stages]\n", "not valid TOML"),
        ("format_version = 2\n" + chain('type = "dead-zone"'), "format_version"),
        ("nmae = 'x'\n" + chain('type = "dead-zone"'), "nmae"),
        (chain("width_hz = 3"), "stage 1 needs"),
        (chain('type = "bandpass"'), "no such stage.*band-pass"),
        (chain('type = "band-pass"'), "width_hz"),
        (chain('type = "band-pass"\nwidth_hz = -2'), "width_hz"),
        (chain('type = "band-pass"\nwidth_hz = nan'), "nan"),
        (chain('type = "dead-zone"\nwindow = 1'), "window"),
    ],
)
def test_a_bad_file_names_itself_and_the_cause(tmp_path, text, cause):
    (tmp_path / "r.toml").write_text(text, "utf-8")
    with pytest.raises(InputError, match=f"r.toml.*{cause}"):
        checked(load_receiver(tmp_path / "r.toml"))
