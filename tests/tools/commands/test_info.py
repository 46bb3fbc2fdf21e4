import json

import numpy as np
import pytest

from cabsig.tools.cli import main
from support.command import cabsig, refusal
from support.shared_files import shared_file


@pytest.mark.parametrize(
    ("name", "channels", "frames", "rate_hz"),
    [
        ("lgraph1.par", 4, 30_000, 625e3),
        ("lgraph2.dat", 2, 50_000, 1e6),
        ("picoscope_semicolon.csv", 1, 2445, 24_414),
        ("rigol_ds1054z.csv", 4, 1200, 2e9),
        ("tektronix_tbs1072b.csv", 1, 2500, 250),
        ("bwf_sounddevices.wav", 2, 48_044, 48e3),
        ("sigmf_logo.sigmf-meta", 2, 288_000, 48e3),
        ("ni_raw1.tdms", 7, 2000, 50e3),
    ],
)
def test_files_from_real_instruments(capsys, name, channels, frames, rate_hz):
    if name.endswith(".tdms"):
        pytest.importorskip("nptdms")
    assert main(["info", str(shared_file(f"formats/{name}")), "--json"]) == 0
    facts = json.loads(capsys.readouterr().out)
    assert (facts["channels"], facts["frames"]) == (channels, frames)
    assert facts["rate_hz"] == pytest.approx(rate_hz, abs=0.5)


def test_counts_the_rows_and_keeps_titles_harmless(tmp_path):
    (path := tmp_path / "a.csv").write_text("left\x1b[2J;right\n" + "1;2\n2;1\n" * 15_000)
    assert cabsig("info", path, "--rate", "400,0").stdout.splitlines() == [
        "format    text",
        "rate      400 Hz",
        r"channels  2: left\x1b[2J | right",
        "frames    30000",
        "duration  75.000 s (0:01:15)",
    ]


def test_raw_options(tmp_path):
    np.zeros(600, np.float32).tofile(path := tmp_path / "a.raw")
    options = ["--rate", 1000, "--dtype", "float32", "--channels", 3]
    facts = json.loads(cabsig("info", path, "--json", *options).stdout)
    assert (facts["format"], facts["channels"], facts["frames"]) == ("raw", 3, 200)
    assert "--rate" in refusal("info", path)
    assert "--channels" in refusal("info", path, "--channels", 0)
    assert "is a folder" in refusal("info", tmp_path)
