import numpy as np
import pytest

from cabsig.configs.errors import InputError
from cabsig.configs.runtime.raw_layout import RawLayout
from cabsig.ingest.formats import open_recording
from support.writers import START, write_comtrade

CODINGS = ["ASCII", "BINARY", "BINARY32", "FLOAT32"]


@pytest.fixture
def signal(signal):
    return signal / 2 - signal / 2 % 2**-15


def replaced(path, old, new):
    assert old in path.read_bytes()
    path.write_bytes(path.read_bytes().replace(old, new))


@pytest.mark.parametrize("coding", CODINGS)
@pytest.mark.parametrize("name", ["a.cfg", "a.cff"])
@pytest.mark.parametrize("rates", [["2000,3000"], ["2000.000,2999.0"], ["2000,9000"], []])
def test_every_form_gives_the_same_samples(tmp_path, load, signal, coding, name, rates):
    write_comtrade(path := tmp_path / name, signal, rates, coding)
    recording, samples = load(path)
    assert (recording.rate_hz, recording.start_time) == (2000, START)
    assert recording.channel_names == ("Катушка 0", "Катушка 1")
    assert any("counts" in note for note in recording.notes) == (
        rates[:1] not in ([], ["2000,3000"])
    )
    np.testing.assert_array_equal(samples, signal)


@pytest.mark.parametrize("coding", ["ASCII", "BINARY"])
def test_untidy_fields_and_padding(tmp_path, load, signal, coding):
    write_comtrade(path := tmp_path / "a.cfg", signal, ["2000,3000"], coding)
    replaced(path, b"5,2A,3D", b"5.0, 2.0A, 3D")
    replaced(path, b"\r\n50\r\n", b"\r\n\r\n")
    replaced(path, b",0.5,", b",,")
    replaced(path, b"\r\n1\r\n\x1a"[:-1] + b"2000", b"\r\n1.0\r\n2000")
    for each in (path, data := path.with_suffix(".dat")):
        each.write_bytes(each.read_bytes() + b"\x1a" * 100)
    np.testing.assert_array_equal(load(data)[1], signal - 0.5)


def test_missing_values_and_rows_are_lost_samples(tmp_path, load, signal):
    kept = np.delete(np.arange(3000), np.s_[1000:1500])
    write_comtrade(path := tmp_path / "a.cfg", signal[kept], ["2000,3000"], "ASCII", numbers=kept)
    lines = path.with_suffix(".dat").read_bytes().split(b"\n")
    lines[7] = b"8,,,99999,0,0,0"
    path.with_suffix(".dat").write_bytes(b"\n".join(lines))
    expected = signal.copy()
    expected[7] = expected[1000:1500] = np.nan
    np.testing.assert_array_equal(load(path)[1], expected)


@pytest.mark.parametrize("coding", ["ASCII", "BINARY"])
def test_several_rates_keep_true_time(tmp_path, load, coding):
    time_s = np.r_[np.arange(1000) / 1000, 1 + np.arange(4000) / 4000, 2 + np.arange(2000) / 2000]
    tone = 0.3 * np.sin(2 * np.pi * 25 * time_s)[:, None]
    write_comtrade(
        path := tmp_path / "a.cfg", tone, ["1000,1000", "4000,5000", "2000,7000"], coding
    )
    recording, samples = load(path)
    assert (recording.rate_hz, recording.frames) == (4000, 12_000)
    expected = 0.3 * np.sin(2 * np.pi * 25 * np.arange(11_999) / 4000)
    np.testing.assert_allclose(samples[:-1, 0], expected, atol=0.001)


def test_half_of_a_record_is_refused_whatever_the_options(tmp_path, signal):
    write_comtrade(path := tmp_path / "a.cfg", signal, ["2000,3000"])
    replaced(path, b"BINARY", b"BINARY32")
    with pytest.raises(InputError, match="does not have the channels or the coding"):
        open_recording(path)
    path.rename(path := tmp_path / "b.cfg")
    with pytest.raises(InputError, match="missing"):
        open_recording(path)
    with pytest.raises(InputError, match=r"put its \.cfg"):
        open_recording(tmp_path / "a.dat", RawLayout(2000, "int16", 7))
