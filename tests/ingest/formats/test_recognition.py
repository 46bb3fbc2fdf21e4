"""What has a header is never read as bare samples, and nonsense earns a warning."""

import gzip
import sys

import numpy as np
import pytest
import soundfile

from cabsig.configs.errors import InputError
from cabsig.configs.runtime.raw_layout import RawLayout
from cabsig.ingest.formats import open_recording
from support.writers import write_keysight, write_mat, write_media

TONE = (9000 * np.sin(np.arange(20_000) / 6.4)).astype("<i2")
RAW = RawLayout(2000, "int16", 1)


@pytest.mark.parametrize("name", ["a.bin", "a.001"])
@pytest.mark.parametrize(
    ("header", "cause"),
    [
        (b"\x89HDF\r\n\x1a\n", "HDF5"),
        (b"\x0f\x0f:WFM#003", "Tektronix"),
        (b"#9000001350WAVEDESC", "LeCroy"),
        (b"SPBV01", "OWON"),
        (b"PK\3\4", "archive"),
        (b"\x89PNG\r\n", "picture"),
        (b"MATLAB 5.0 MAT-file", "MATLAB"),
        (b"\0\0\0\x18ftypM4A ", "damaged|extra"),
        (b"Logger 3000, firmware 2.1, 2000 Hz\n", "header of an unknown kind"),
        (b"DLOG\1\0\0\0\xd0\7" + bytes(54), "header of an unknown kind"),
        (b"\1\2\3\4" + (40_008).to_bytes(4, "little"), "header of an unknown kind"),
    ],
)
def test_a_header_is_never_samples(tmp_path, header, cause, name):
    (path := tmp_path / name).write_bytes(header + TONE.tobytes())
    with pytest.raises(InputError, match=cause):
        open_recording(path, RAW)


def test_known_kinds_are_read_as_such_under_a_raw_name(tmp_path, load, signal):
    write_mat(first := tmp_path / "a.dat", {"x": signal}, appendmat=False)
    write_keysight(second := tmp_path / "a.bin", signal, 2000)
    for path in (first, second):
        np.testing.assert_array_equal(load(path, rate_hz=2000, dtype="int16")[1], signal)
    assert open_recording(second).rate_hz == 2000
    soundfile.write(path := tmp_path / "a.raw", TONE, 8000, format="MP3")
    assert open_recording(path, RAW).format == "MP3"


def test_no_true_samples_are_taken_for_a_header(tmp_path):
    random, path = np.random.default_rng(5), tmp_path / "a.raw"
    for dtype in ["int16", "int16", "int32", "float32", "float64"] * 60:
        phase = random.uniform(0, 7) + np.arange(4000) * 10 ** random.uniform(-3, 0)
        wave = np.sin(phase) + random.normal(size=4000) * 10 ** random.uniform(-4, -0.5)
        wave = wave * 10 ** random.uniform(-3, -0.4) + random.choice([0, random.uniform(-0.4, 0.4)])
        (wave * (np.iinfo(dtype).max if "int" in dtype else 1)).astype(dtype).tofile(path)
        assert open_recording(path, RawLayout(2000, dtype)).notes == []


@pytest.mark.parametrize(
    ("content", "dtype"),
    [
        (np.random.default_rng(6).bytes(40_000), "int16"),
        (np.random.default_rng(6).bytes(40_000), "float32"),
        (TONE.byteswap().tobytes()[:-1] + b"\0", "float64"),
        (TONE.tobytes(), "float32"),
        ((TONE / 32768).astype("f4").tobytes(), "int16"),
        ((TONE / 30_000).tobytes(), "float32"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_what_is_no_signal_gets_a_warning(tmp_path, content, dtype):
    (path := tmp_path / "a.raw").write_bytes(content)
    assert "do not look like a signal" in open_recording(path, RawLayout(2000, dtype)).notes[0]


def test_zetlab(tmp_path, load, signal):
    signal[:, 0].astype("<f4").tofile(path := tmp_path / "sig0001.ana")
    with pytest.raises(InputError, match=r"\.anp"):
        open_recording(path)
    (tmp_path / "sig0001.anp").write_text("SIGNAL Катушка 1\nFRQ 2500,0\nFORMAT f2\n", "cp1251")
    recording, samples = load(path)
    assert (recording.rate_hz, recording.channel_names) == (2500, ("Катушка 1",))
    np.testing.assert_array_equal(samples, signal[:, :1])


def test_a_packed_wav_is_to_be_unpacked(tmp_path):
    soundfile.write(path := tmp_path / "a.wav.gz", TONE, 2000, format="WAV")
    path.write_bytes(gzip.compress(path.read_bytes()))
    with pytest.raises(InputError, match="unpack"):
        open_recording(path, RAW)


def test_a_missing_extra_is_named(tmp_path, monkeypatch, signal):
    write_media(path := tmp_path / "a.m4a", signal, 8000)
    monkeypatch.setitem(sys.modules, "av", None)
    with pytest.raises(InputError, match=r'pip install "\.\[media\]"'):
        open_recording(path)


@pytest.mark.parametrize("name", ["a.wav", "a.flac"])
def test_a_lock_is_waited_out(tmp_path, locked, monkeypatch, name):
    monkeypatch.setattr("cabsig.ingest.locks._RETRY_S", 0)
    soundfile.write(path := tmp_path / name, TONE, 2000)
    locked[name] = 3
    recording = open_recording(path)
    locked[name] = 3
    np.testing.assert_array_equal(np.concatenate(list(recording.blocks(999)))[:, 0], TONE)
    monkeypatch.setattr("cabsig.ingest.locks.PATIENCE_S", 0)
    locked[name] = 3
    with pytest.raises(InputError, match="another program has it open"):
        open_recording(path)
