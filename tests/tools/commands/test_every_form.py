"""One scene, saved in every way that people bring, gives the same pulses."""

import json
import struct

import numpy as np
import polars as pl
import pytest
import soundfile

from support.archive import RATE_HZ, green, green_pulses
from support.command import cabsig
from support.shared_files import shared_file

SECONDS = 16
SCENE = green(SECONDS)
PCM = (SCENE * 32767).round().astype("<i2").tobytes()
LIST = b"LIST\x0c\0\0\0INFOISFT\0\0\0\0"
AUDIO = {
    "clean.wav": (RATE_HZ, "WAV", "PCM_16"),
    "8 bits.WAV": (8000, "WAV", "PCM_U8"),
    "24 bits.wav": (11_025, "WAVEX", "PCM_24"),
    "64 bits.wav": (9973, "WAV", "DOUBLE"),
    "slow.wav": (200, "WAV", "PCM_32"),
    "a.rf64": (RATE_HZ, "RF64", "FLOAT"),
    "a.w64": (RATE_HZ, "W64", "PCM_16"),
    "a.flac": (8000, "FLAC", "PCM_16"),
    "a.aiff": (8000, "AIFF", "PCM_16"),
    "a.ogg": (8000, "OGG", "VORBIS"),
    "a.mp3": (8000, "MP3", "MPEG_LAYER_III"),
    "no suffix": (RATE_HZ, "WAV", "PCM_16"),
}
# What stands above the rows, a row, and the encoding.
TEXT = {
    "plain.csv": ("", "{s:.4f},{v:.5f}", "utf-8"),
    "Замер.CSV": ("Поездка 3\r\nВремя, мс;Напряжение, мВ;\r\n", "{ms:.1f};{mv:.2f};\r", "cp1251"),
    "tabs.txt": ("t\tU\n(s)\t(V)\n\n", "{s:.4f}\t{v:.5f}\n", "utf-16"),
    "rounded.txt": ("Time U\n", " {s:8.3f}  {v:9.5f}", "utf-8-sig"),
    "rigol.csv": ("X,CH1,Start,Increment,\nSequence,Volt,-8,5e-04\n", "{n},{v:.3e},", "ascii"),
    "tektronix.csv": ("Record Length,32000", ",,,{s:.4f},{v:.5f},", "ascii"),
    "picoscope.csv": ("Time;Channel A\n(ms);(mV)\n\n", "{ms:.1f};{mv:.2f}", "utf-8"),
    "siglent.csv": ("Sample Interval,CH1:0.0005\nSecond,Value\n", "{s:.4f},{v:.5f}", "ascii"),
    "saleae.csv": ("Time [s],Channel 0\n", "{s:.6f},{v:.3f}", "ascii"),
    "audacity.txt": ("Sample Rate: 2000 Hz. Sample values on linear scale.\n", "{v:.5f}", "ascii"),
    "lgraph.txt": (
        "Oscilloscope Data File\nNumber Of Channels : 1\nInput Rate In kHz: 2.000000\n",
        "{v:11.5f}",
        "cp1251",
    ),
}


def wav_header(size, channels=1, rate_hz=RATE_HZ, before=b""):
    fields = 16, 1, channels, rate_hz, 2 * channels * rate_hz, 2 * channels, 16
    head = b"WAVE" + before + b"fmt " + struct.pack("<IHHIIHH", *fields)
    riff_size = min(size + len(head) + 8, 0xFFFFFFFF)
    return b"RIFF" + struct.pack("<I", riff_size) + head + b"data" + struct.pack("<I", size)


def save_audio(folder):
    for name, (rate_hz, kind, subtype) in AUDIO.items():
        soundfile.write(folder / name, green(SECONDS, rate_hz), rate_hz, subtype, format=kind)
    soundfile.write(folder / "quiet.wav", green(SECONDS, 44_100) * 10 ** (-46 / 20), 44_100)
    soundfile.write(folder / "clipped.wav", np.clip(4 * SCENE, -1, 1), RATE_HZ)
    hum = 0.9 * np.sin(2 * np.pi * 50 * np.arange(len(SCENE)) / RATE_HZ)
    soundfile.write(folder / "third.wav", np.column_stack((hum, 0 * hum, SCENE / 3 + 0.4)), RATE_HZ)
    flac = bytearray((folder / "a.flac").read_bytes())
    flac[22:26] = bytes(4)
    (folder / "no length.flac").write_bytes(flac)
    bext = b"bext" + struct.pack("<I", 602) + bytes(320) + b"2024-03-0907:05:59" + bytes(264)
    for name, content in {
        "size 0.wav": wav_header(0) + PCM,
        "size unknown.wav": wav_header(0xFFFFFFFF) + PCM,
        "cut.wav": wav_header(2 * len(PCM)) + PCM + b"\1",
        "list.wav": wav_header(len(PCM)) + PCM + LIST,
        "broadcast.wav": wav_header(len(PCM), before=bext) + PCM,
    }.items():
        (folder / name).write_bytes(content)


def save_text(folder):
    rows = [
        {"n": n, "s": n / RATE_HZ, "ms": 1000 * n / RATE_HZ, "v": v, "mv": 1000 * v}
        for n, v in enumerate(SCENE.tolist())
    ]
    for name, (above, row, encoding) in TEXT.items():
        text = "\n".join(map(row.format_map, rows)) + "\n"
        text = text.replace(".", ",") if ";" in row else text
        if name == "tektronix.csv":
            text = text[1:]
        (folder / name).write_bytes((above + text).encode(encoding))


def save_pairs(folder):
    par = b"3571090,7859525".ljust(65) + struct.pack("<Hi20xf", 1, len(SCENE), RATE_HZ / 1000)
    (folder / "lgraph.par").write_bytes(par)
    about = {"core:datatype": "ri16_le", "core:sample_rate": RATE_HZ}
    (folder / "a.sigmf-meta").write_text(json.dumps({"global": about}))
    for name in ("lgraph.dat", "a.sigmf-data"):
        (folder / name).write_bytes(PCM)
    nptdms = pytest.importorskip("nptdms")
    with nptdms.TdmsWriter(folder / "a.tdms") as writer:
        channel = nptdms.ChannelObject("coils", "left", SCENE, {"wf_increment": 1 / RATE_HZ})
        writer.write_segment([channel])


def pulses(out, *args):
    """By recording and receiver."""
    result = cabsig("analyse", *args, "-o", out)
    assert result.returncode == 0, result.stderr
    groups = pl.read_csv(out / "pulses.csv").group_by("recording", "receiver")
    return {key: group.select("start_s", "end_s").to_numpy() for key, group in groups}


def test_every_form_gives_the_same_pulses(tmp_path):
    (folder := tmp_path / "Поездка [1]").mkdir()
    (bare := tmp_path / "bare").mkdir()
    save_audio(folder), save_text(folder), save_pairs(folder)
    np.save(bare / "a.npy", SCENE)
    np.savetxt(bare / "column.txt", SCENE, "%.5f")
    (bare / "a.raw").write_bytes(PCM)
    names = {path.name for path in tmp_path.glob("*/*")} - {"lgraph.dat", "a.sigmf-data"}
    (folder / "notes.txt").write_text("Поездка 12 мая", "utf-8")
    found = pulses(tmp_path / "1", folder) | pulses(tmp_path / "2", bare, "--rate", RATE_HZ)
    np.testing.assert_allclose(found["clean.wav", "reference"], green_pulses(SECONDS), atol=0.015)
    receivers = {receiver for _, receiver in found}
    assert len(receivers) > 5
    assert set(found) == {(name, receiver) for name in names for receiver in receivers}
    for (name, receiver), spans in found.items():
        clean = found["clean.wav", receiver]
        np.testing.assert_allclose(spans, clean, atol=0.015, err_msg=f"{name}, {receiver}")


def test_pulses_beyond_4_gib_of_a_wrapped_wav(tmp_path):
    # With so many channels 4 GiB are few frames, and the holes are quick to pass.
    channels, rate_hz, start_s = 256, 8000, 1050
    frames = np.zeros((SECONDS * rate_hz, channels), "<i2")
    frames[:, 0] = green(SECONDS, rate_hz) * 32767
    hole_bytes = start_s * rate_hz * channels * 2
    assert hole_bytes > 2**32
    with (path := tmp_path / "long.wav").open("wb") as file:
        file.write(wav_header((hole_bytes + frames.nbytes) % 2**32, channels, rate_hz))
        file.write(b"\1\0")
        file.seek(hole_bytes - 2, 1)
        file.write(frames.data)
    found = pulses(tmp_path / "out", path, "--channel", 1)["long.wav", "reference"]
    path.unlink()
    np.testing.assert_allclose(found, start_s + green_pulses(SECONDS), atol=0.015)


def test_instruments_files_say_why_they_give_nothing(tmp_path):
    result = cabsig("analyse", shared_file("formats"), "-o", tmp_path)
    reasons = dict(pl.read_csv(tmp_path / "recordings.csv").select("recording", "message").rows())
    assert (result.returncode, len(reasons)) == (1, 8)
    for name, reason in reasons.items():
        is_long_enough = name.startswith(("sigmf", "tektronix"))
        assert ("no ALSN code found" if is_long_enough else "too short to hold a code") in reason
        assert f"{name}: {reason}" in result.stderr
