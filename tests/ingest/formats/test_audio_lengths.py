"""Audio whose header understates its length, or that joins several files, is read whole."""

import io
import struct

import numpy as np
import pytest
import soundfile

from cabsig.configs.errors import InputError
from cabsig.configs.runtime.raw_layout import RawLayout
from cabsig.ingest.formats import open_recording
from support.writers import write_media

RATE_HZ = 16_000
TIME_S = np.arange(4 * RATE_HZ)[:, None] / RATE_HZ
KEYED = 0.5 * np.sin(2 * np.pi * 150 * TIME_S) * (TIME_S % 1 > 0.5)


def encoded(samples, form, subtype=None, rate_hz=RATE_HZ, **options):
    file = io.BytesIO()
    soundfile.write(file, samples, rate_hz, subtype, format=form, **options)
    return file.getvalue()


def assert_keyed(samples, spare_frames=0, error=0.03):
    assert 0 <= len(samples) - len(KEYED) <= spare_frames
    assert np.std(samples[: len(KEYED)] - KEYED) < error


@pytest.mark.parametrize(
    "form",
    [
        *("WAV PCM_16", "WAV ULAW", "W64 FLOAT", "RF64 PCM_24", "FLAC PCM_16", "AIFF PCM_16"),
        *("AU PCM_16", "CAF PCM_16", "OGG VORBIS", "OGG OPUS", "MP3 MPEG_LAYER_III"),
    ],
)
def test_files_joined_byte_for_byte(tmp_path, load, form):
    parts = [encoded(part, *form.split()) for part in np.split(KEYED, [17_000, 40_000])]
    if form.startswith("MP3"):
        parts = [b"ID3\3\0\0\0\0\0\x40" + bytes(64) + part + b"TAG" + bytes(125) for part in parts]
    (path := tmp_path / "joined").write_bytes(b"".join(parts))
    recording, samples = load(path)
    assert recording.notes == ["it is 3 recordings joined; they were read one after another"]
    assert_keyed(samples)


def test_a_wav_joined_after_its_metadata(tmp_path, load):
    parts = [encoded(part, "WAV") + b"LIST\4\0\0\0INFO" for part in np.split(KEYED, 2)]
    (path := tmp_path / "a.wav").write_bytes(b"".join(parts))
    assert_keyed(load(path)[1], error=1e-4)


@pytest.mark.parametrize("form", ["WAV", "OGG", "MP3"])
def test_unlike_parts_are_refused(tmp_path, form):
    (path := tmp_path / "a").write_bytes(encoded(KEYED, form) + encoded(KEYED, form, rate_hz=8000))
    with pytest.raises(InputError, match="16000 Hz and 1 × 8000 Hz"):
        open_recording(path)


@pytest.mark.parametrize("subtype", ["ALAW", "ULAW", "IMA_ADPCM", "MS_ADPCM", "GSM610", "G721_32"])
@pytest.mark.parametrize("stated_bytes", [0, 2600])
def test_a_coded_wav_with_a_stale_header(tmp_path, load, subtype, stated_bytes):
    content = bytearray(encoded(KEYED, "WAV", subtype))
    expected = soundfile.read(io.BytesIO(content), len(KEYED), always_2d=True)[0]
    for at in (4, content.index(b"data") + 4, content.index(b"fact") + 8):
        struct.pack_into("<I", content, at, stated_bytes)
    (path := tmp_path / "a.wav").write_bytes(content)
    recording, samples = load(path)
    assert "all that is there" in recording.notes[0]
    np.testing.assert_allclose(samples[: len(KEYED)], expected, atol=1e-6)


@pytest.mark.parametrize(
    ("form", "options", "mark", "offset"),
    [
        ("AIFF", {}, b"SSND", 4),
        ("AU", {}, b".snd", 8),
        ("AU", {"endian": "LITTLE"}, b"dns.", 8),
        ("CAF", {}, b"data", 8),
        ("WAV", {"endian": "BIG"}, b"data", 4),
        ("FLAC", {}, b"fLaC", 22),
    ],
)
def test_other_stale_headers(tmp_path, load, form, options, mark, offset):
    content = bytearray(encoded(KEYED, form, **options))
    (path := tmp_path / "a").write_bytes(content)
    assert load(path)[0].notes == []
    struct.pack_into("<I" if mark == b"dns." else ">I", content, content.index(mark) + offset, 9000)
    path.write_bytes(content)
    recording, samples = load(path)
    assert "longer than its header says" in recording.notes[0]
    assert_keyed(samples, error=1e-4)


@pytest.mark.parametrize("index", ["none", "stale"])
def test_an_mp3_of_variable_rate(tmp_path, load, index):
    content = bytearray(encoded(KEYED, "MP3", bitrate_mode="VARIABLE", compression_level=0.3))
    if index == "none":
        del content[: content.index(b"\xff\xf3", 100)]
    else:
        struct.pack_into(">I", content, content.index(b"Xing") + 8, 20)
    (path := tmp_path / "a.mp3").write_bytes(content)
    assert_keyed(load(path)[1], spare_frames=1152)


def test_damage_in_an_mp3_is_lost_time(tmp_path, load):
    content = bytearray(encoded(KEYED, "MP3", bitrate_mode="CONSTANT", compression_level=0.5))
    content[len(content) // 4 : len(content) // 2] = bytes(len(content) // 2 - len(content) // 4)
    (path := tmp_path / "a.mp3").write_bytes(content)
    recording, samples = load(path)
    assert "damaged in places" in recording.notes[0]
    assert np.isnan(samples).sum() == pytest.approx(RATE_HZ, rel=0.2)
    assert len(samples) == pytest.approx(len(KEYED), abs=0.1 * RATE_HZ)


@pytest.mark.parametrize(
    ("container", "codec", "name", "spare_frames"),
    [
        ("ipod", "aac", "a.m4a", 0),
        ("ipod", "alac", "a.m4a", 0),
        ("ipod", "aac", "a.wav", 0),
        ("adts", "aac", "a.wav", 2048),
        ("asf", "wmav2", "a.wma", 2048),
        ("wav", "wmav2", "a.wav", 2048),
        ("wav", "libmp3lame", "a.wav", 2048),
    ],
)
@pytest.mark.parametrize("copies", [1, 2])
def test_phones_and_dictaphones(tmp_path, load, container, codec, name, spare_frames, copies):
    write_media(path := tmp_path / name, KEYED, RATE_HZ, container, codec)
    path.write_bytes(path.read_bytes() * copies)
    recording, samples = load(path)
    assert recording.rate_hz == RATE_HZ
    assert abs(len(samples) / copies - len(KEYED)) <= spare_frames
    # Without a length to the sample, a codec's delay is unknown too.
    is_loud = np.abs(samples[: len(KEYED) - 4000].reshape(-1, 4000)).mean(axis=1) > 0.16
    assert is_loud.tolist() == ([False, False, True, True] * 4)[:15]
    assert not np.isnan(samples).any()


def test_an_m4a_that_was_not_finished(tmp_path):
    write_media(path := tmp_path / "a.m4a", KEYED, RATE_HZ)
    path.write_bytes(path.read_bytes()[:5000])
    with pytest.raises(InputError, match="did not finish it"):
        open_recording(path, RawLayout(rate_hz=RATE_HZ))
