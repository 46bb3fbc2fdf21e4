import numpy as np
import pytest
import soundfile


@pytest.mark.parametrize("container", ["FLAC", "AIFF", "CAF", "AU"])
@pytest.mark.parametrize("subtype", ["PCM_16", "PCM_24"])
def test_lossless_audio_is_known_by_content(tmp_path, load, signal, container, subtype):
    soundfile.write(path := tmp_path / "запись.wav", signal, 8000, subtype, format=container)
    recording, samples = load(path)
    assert (recording.format, recording.rate_hz, recording.notes) == (container, 8000, [])
    np.testing.assert_array_equal(samples, signal)


@pytest.mark.parametrize("container", ["OGG", "MP3"])
def test_lossy_audio_keeps_its_timing(tmp_path, load, container):
    time_s = np.arange(400_000) / 8000
    keyed = 0.5 * np.sin(2 * np.pi * 50 * time_s) * (time_s % 1 > 0.5)
    soundfile.write(path := tmp_path / "no suffix", keyed, 8000, format=container)
    recording, samples = load(path)
    assert recording.notes == []
    assert np.std(samples[:, 0] - keyed) < 0.02


def test_flac_with_no_length(tmp_path, load, signal):
    soundfile.write(path := tmp_path / "a.flac", long := np.tile(signal, (50, 1)), 8000)
    content = bytearray(path.read_bytes())
    content[22:26] = bytes(4)  # The low bits of STREAMINFO's count of samples.
    path.write_bytes(content)
    recording, samples = load(path)
    assert (recording.frames, recording.notes) == (None, [])
    np.testing.assert_array_equal(samples, long)


def test_cut_flac_gives_what_is_there(tmp_path, load, signal):
    soundfile.write(path := tmp_path / "a.flac", long := np.tile(signal, (50, 1)), 8000)
    path.write_bytes(path.read_bytes()[: path.stat().st_size // 2])
    recording, samples = load(path)
    assert 0.45 < len(samples) / len(long) <= 0.5
    np.testing.assert_array_equal(samples, long[: len(samples)])
    assert "cut short" in recording.notes[0]


def test_flac_goes_on_after_damage_at_true_time(tmp_path, load, signal):
    soundfile.write(path := tmp_path / "a.flac", long := np.tile(signal, (200, 1)), 8000)
    content = bytearray(path.read_bytes())
    content[200_000:220_000] = bytes(20_000)
    content[1_500_000] ^= 1
    path.write_bytes(content)
    recording, samples = load(path)
    kept = ~np.isnan(samples)
    assert 0.9 < kept.mean() < 1
    np.testing.assert_array_equal(samples[kept], long[kept])
    assert "lost samples" in recording.notes[0]
