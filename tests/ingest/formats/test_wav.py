import struct
from datetime import datetime

import numpy as np
import pytest
import soundfile

from cabsig.configs.errors import InputError
from cabsig.ingest.formats import open_recording, wav_chunks

LIST = b"LIST" + struct.pack("<I", 16) + b"INFOISFT" + struct.pack("<I", 4) + b"rec\0"


def header(data_size, channels=2, rate=8000, before=b""):
    fmt = struct.pack("<IHHIIHH", 16, 1, channels, rate, 0, 2 * channels, 16)
    return b"RIFF\0\0\0\0WAVEfmt " + fmt + before + b"data" + struct.pack("<I", data_size)


def pcm(signal):
    return (signal * 32768).astype("<i2").tobytes()


@pytest.mark.parametrize("container", ["WAV", "WAVEX", "RF64", "W64"])
@pytest.mark.parametrize(
    "subtype", ["PCM_U8", "PCM_16", "PCM_24", "PCM_32", "FLOAT", "DOUBLE", "ULAW"]
)
def test_agrees_with_libsndfile(tmp_path, load, signal, container, subtype):
    path = tmp_path / "Поездка [1].WAV"
    soundfile.write(path, signal[:2999, 0] * 0.77, 11025, subtype, format=container)
    recording, samples = load(path)
    assert (recording.rate_hz, recording.notes) == (11025, [])
    np.testing.assert_allclose(samples, soundfile.read(path, always_2d=True)[0], atol=1e-7)


@pytest.mark.parametrize("after", [b"", LIST])
@pytest.mark.parametrize(
    ("stated", "note"),
    [(0, "no length"), (0xFFFFFFFF, "no length"), (400, "longer"), (50_000, "shorter")],
)
def test_wrong_length_is_mended_and_noted(tmp_path, load, signal, stated, note, after):
    (path := tmp_path / "a.wav").write_bytes(header(stated) + pcm(signal) + after)
    recording, samples = load(path)
    np.testing.assert_array_equal(samples, signal)
    assert note in recording.notes[0]


@pytest.mark.parametrize("after", [LIST, LIST[:15], b"abcd\1\0\0\0x\0", b"TAG" + bytes(125)])
def test_what_follows_the_data_is_not_samples(tmp_path, load, signal, after):
    odd_chunk = b"note\3\0\0\0abc\0"
    (path := tmp_path / "a.wav").write_bytes(header(12_000, before=odd_chunk) + pcm(signal) + after)
    recording, samples = load(path)
    np.testing.assert_array_equal(samples, signal)
    assert recording.notes == []


def test_half_a_frame_is_left_out(tmp_path, load, signal):
    (path := tmp_path / "a.wav").write_bytes(header(12_000) + pcm(signal)[:-1])
    recording, samples = load(path)
    np.testing.assert_array_equal(samples, signal[:-1])
    assert "last frame" in recording.notes[0]


def test_size_that_wrapped_past_4_gib(tmp_path, signal):
    with (path := tmp_path / "long.wav").open("wb") as file:
        file.write(header(12_000))
        file.seek(2**32, 1)
        file.write(pcm(signal) + LIST)
    recording = open_recording(path)
    assert recording.frames == 2**30 + 3000
    assert "4 GiB" in recording.notes[0]
    path.unlink()


def test_samples_past_the_wrap_are_read(tmp_path, load, signal, monkeypatch):
    # A nearer wrap, as reading 4 GiB of holes takes many seconds.
    monkeypatch.setattr(wav_chunks, "_WRAP_BYTES", 4096)
    (path := tmp_path / "a.wav").write_bytes(header(12_000 % 4096) + pcm(signal) + LIST)
    recording, samples = load(path)
    np.testing.assert_array_equal(samples, signal)
    assert "wrapped" in recording.notes[0]


def test_broadcast_wave_has_a_start_time(tmp_path, signal):
    bext = b"bext" + struct.pack("<I", 602) + bytes(320) + b"2024:03:0907-05-59" + bytes(264)
    (path := tmp_path / "a.wav").write_bytes(header(12_000, before=bext) + pcm(signal))
    assert open_recording(path).start_time == datetime(2024, 3, 9, 7, 5, 59)


def test_rate_option_replaces_the_stated_rate(tmp_path, load, signal):
    (path := tmp_path / "no suffix").write_bytes(header(12_000) + pcm(signal))
    recording, _ = load(path, rate_hz=8000.5)
    assert recording.rate_hz == 8000.5
    assert recording.notes == ["--rate 8000.5 replaces the file's 8000 Hz"]


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"", "is empty"),
        (b"not audio", "damaged or misnamed"),
        (header(0), "no samples"),
        (header(0)[:30], "cut short"),
        (header(2000, channels=257) + bytes(2000), "257 channels"),
        (header(2000, rate=199) + bytes(2000), "199 Hz"),
        (header(4, before=bytes(9000)) + bytes(4), "1000 chunks"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_refusals_name_the_file_and_the_cause(tmp_path, content, cause):
    (path := tmp_path / "a.wav").write_bytes(content)
    with pytest.raises(InputError, match=rf"a\.wav: .*{cause}"):
        open_recording(path)


def test_file_that_vanishes_fails_with_input_error(tmp_path, signal):
    (path := tmp_path / "a.wav").write_bytes(header(12_000) + pcm(signal))
    recording = open_recording(path)
    path.write_bytes(header(12_000))
    with pytest.raises(InputError, match="became shorter"):
        list(recording.blocks(100))
    path.unlink()
    with pytest.raises(InputError, match=r"a\.wav"):
        list(recording.blocks(100))
