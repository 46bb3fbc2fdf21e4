"""A growing file, and a folder of them."""

import os
import struct

import numpy as np
import pytest
import soundfile

from cabsig.configs.errors import InputError
from cabsig.configs.runtime.raw_layout import RawLayout
from cabsig.ingest.feeds import folder, growing_file
from cabsig.ingest.feeds.items import Gap, Remark
from support.live import of_kind, ramp, samples_of, until_quiet
from support.writers import write_mat

RATE_HZ = 1000
SAMPLES = ramp(6000)


@pytest.fixture(autouse=True)
def no_waiting(monkeypatch):
    for module in (folder, growing_file):
        monkeypatch.setattr(module, "POLL_S", 0)
        monkeypatch.setattr(module, "_REST", 0)
    monkeypatch.setattr(growing_file, "_PATIENCE_S", -1)


def write(path, samples, ended_s=None, subtype="PCM_16", rate_hz=RATE_HZ):
    soundfile.write(path, samples, rate_hz, subtype, format="WAV" if ".w" in path.name else None)
    if ended_s:
        os.utime(path, (ended_s, ended_s))
    return path.read_bytes()


def grow(path, content, ends, **layout):
    path.write_bytes(b"")
    feed, items = growing_file.follow(path, RawLayout(**layout)), []
    for end in (0, *ends, len(content)):
        with path.open("ab") as file:
            file.write(content[file.tell() : end])
        items += until_quiet(feed)
    return feed, items


@pytest.mark.parametrize("stated_bytes", [0, 1000, 12_000, 0xFFFFFFFF])
def test_a_wav_with_a_stale_header(tmp_path, stated_bytes):
    path = tmp_path / "поездка.wav"
    content = bytearray(write(path, SAMPLES))
    content[40:44] = struct.pack("<I", stated_bytes)
    feed, items = grow(path, content, [20, 44, 45, 1001, 1044, 7000])
    # The recorder closes it properly.
    with path.open("r+b") as file:
        file.write(content[:40] + struct.pack("<I", 12_000) + content[44:] + b"LIST\4\0\0\0INFO")
    np.testing.assert_array_equal(samples_of(items + until_quiet(feed)), SAMPLES)


def test_bare_samples(tmp_path):
    _, items = grow(tmp_path / "a.raw", SAMPLES.tobytes(), [1, 999], rate_hz=RATE_HZ, dtype="int16")
    np.testing.assert_array_equal(samples_of(items), SAMPLES)


def test_a_number_that_is_half_written_waits(tmp_path):
    content = "".join(f"{value}.25\n" for value in SAMPLES).encode()
    _, items = grow(tmp_path / "a.txt", content, range(1000, 40_000, 4099), rate_hz=RATE_HZ)
    np.testing.assert_array_equal(samples_of(items), SAMPLES + 0.25)


def test_flac(tmp_path):
    samples = np.random.default_rng(0).integers(-9000, 9000, 30_000, np.int16)
    _, items = grow(tmp_path / "a.flac", write(tmp_path / "a.flac", samples), [15_000, 40_000])
    np.testing.assert_array_equal(samples_of(items), samples)


@pytest.mark.parametrize("again", [SAMPLES[:1000], -SAMPLES], ids=["shorter", "other"])
def test_a_file_begun_anew_comes_after_a_gap(tmp_path, again):
    path = tmp_path / "a.wav"
    write(path, SAMPLES, ended_s=1000)
    feed = growing_file.follow(path, RawLayout())
    items = until_quiet(feed)
    write(path, again, ended_s=1030 + len(again) / RATE_HZ)
    items += until_quiet(feed) + until_quiet(feed)
    np.testing.assert_array_equal(samples_of(items), [*SAMPLES, *[np.nan] * 30_000, *again])


def test_a_file_that_is_away_for_a_while_loses_nothing(tmp_path):
    path = tmp_path / "a.wav"
    feed, items = grow(path, (content := write(path, SAMPLES))[:5000], [])
    path.unlink()
    assert "cannot be read now" in until_quiet(feed)[0].text
    path.write_bytes(content)
    np.testing.assert_array_equal(samples_of(items + until_quiet(feed)), SAMPLES)


def test_what_is_no_recording_is_refused(tmp_path):
    with pytest.raises(InputError, match="--rate"):
        grow(tmp_path / "a.raw", SAMPLES.tobytes(), [])


def test_a_folder_is_one_feed(tmp_path):
    write(tmp_path / "9.wav", SAMPLES[:1000], 1001)
    content = write(tmp_path / "10.wav", SAMPLES[1000:2000])
    (tmp_path / "10.wav").write_bytes(content[:900])
    os.utime(tmp_path / "10.wav", (1001.4, 1001.4))
    (tmp_path / "notes.txt").write_text("left coil")
    (tmp_path / "9.truth.csv").write_text("start_s,end_s\n")
    feed = folder.follow(tmp_path, RawLayout())
    items = until_quiet(feed)
    (tmp_path / "10.wav").write_bytes(content)
    write(tmp_path / "11.writing", SAMPLES[2000:], subtype="PCM_24")
    items += until_quiet(feed)
    (tmp_path / "11.writing").rename(tmp_path / "11.wav")
    (tmp_path / "9.wav").unlink()
    np.testing.assert_array_equal(samples_of(items + until_quiet(feed)), SAMPLES)


def test_a_recorder_that_was_off_leaves_a_gap(tmp_path):
    write(tmp_path / "1.wav", SAMPLES, 1006)
    write(tmp_path / "2.wav", SAMPLES, 1022)
    items = until_quiet(folder.follow(tmp_path, RawLayout()))
    np.testing.assert_array_equal(samples_of(items), [*SAMPLES, *[np.nan] * 10_000, *SAMPLES])


@pytest.mark.parametrize("spoil", ["broken", "another rate"])
def test_a_file_that_does_not_fit_is_passed_over(tmp_path, spoil):
    for name in "123":
        write(tmp_path / f"{name}.wav", SAMPLES, rate_hz=2000 if name == "2" else RATE_HZ)
    if spoil == "broken":
        (tmp_path / "2.wav").write_bytes(bytes(range(200)))
    items = until_quiet(folder.follow(tmp_path, RawLayout()))
    assert "2.wav" in of_kind(items, Remark)[0].text
    assert (len(of_kind(items, Gap)), np.isfinite(samples_of(items)).sum()) == (1, 12_000)


def test_a_ring_of_files(tmp_path):
    feed, items = folder.follow(tmp_path, RawLayout()), []
    for turn, piece in enumerate(np.split(SAMPLES, 6)):
        write(tmp_path / f"{turn % 3}.wav", piece, 1001 + turn)
        items += until_quiet(feed)
    np.testing.assert_array_equal(samples_of(items), SAMPLES)


@pytest.mark.parametrize("name", ["1.wav", "2.wav"])
def test_a_locked_file_is_waited_for(tmp_path, locked, name):
    first, *later = np.split(SAMPLES, 3)
    content = write(tmp_path / "1.wav", first)
    (tmp_path / "1.wav").write_bytes(content[:900])
    feed = folder.follow(tmp_path, RawLayout())
    items = until_quiet(feed)
    locked[name] = 10**9
    with open(tmp_path / "1.wav", "ab") as file:  # noqa: PTH123
        file.write(content[900:])
    for number, piece in enumerate(later, 2):
        soundfile.write(tmp_path / f"{number}.wav", piece, RATE_HZ)
    items += until_quiet(feed) + until_quiet(feed)
    assert name in of_kind(items, Remark)[0].text
    locked.clear()
    np.testing.assert_array_equal(samples_of(items + until_quiet(feed)), SAMPLES)


def test_a_file_that_opens_only_when_complete_is_read_then(tmp_path):
    write_mat(path := tmp_path / "1.mat", {"x": SAMPLES * 1.0, "Fs": RATE_HZ})
    path.write_bytes((content := path.read_bytes())[:30_000])
    feed = folder.follow(tmp_path, RawLayout())
    assert "tried again" in until_quiet(feed)[0].text
    assert until_quiet(feed) == []
    path.write_bytes(content)
    np.testing.assert_array_equal(samples_of(until_quiet(feed)), SAMPLES)
