"""NumPy, raw, LGraph, SigMF and TDMS."""

import json
import struct
import subprocess
import sys
from datetime import UTC, datetime

import numpy as np
import pytest

from cabsig.configs.errors import InputError
from cabsig.configs.runtime.raw_layout import RawLayout
from cabsig.ingest.formats import open_recording


def stored_as(signal, dtype):
    dtype = np.dtype(dtype)
    full_scale = 1 if dtype.kind == "f" else 2 ** (8 * dtype.itemsize - 1)
    return ((signal + (dtype.kind == "u")) * full_scale).astype(dtype)


@pytest.mark.parametrize("dtype", ["<i2", ">i2", "<u2", ">u2", "<i4", "<i8", "<f4", ">f8"])
@pytest.mark.parametrize(
    "arrange", [np.asarray, np.asfortranarray, np.transpose, lambda x: x.T.copy()]
)
def test_npy(tmp_path, load, signal, dtype, arrange):
    np.save(path := tmp_path / "a.npy", arrange(stored_as(signal, dtype)))
    np.testing.assert_array_equal(load(path, rate_hz=1000)[1], signal)


def test_what_is_not_finite_becomes_nan(tmp_path, load):
    np.save(path := tmp_path / "a.npy", [1, np.inf, -np.inf, np.nan, 1e300, 2])
    np.testing.assert_array_equal(load(path, rate_hz=1000)[1][:, 0], [1, *[np.nan] * 4, 2])


@pytest.mark.parametrize(
    ("array", "rate_hz", "cause"),
    [
        (np.zeros(9), None, "--rate"),
        (np.zeros(9, complex), 1000, "complex"),
        (np.array([{}]), 1000, "object"),
        (np.zeros((2, 2, 2)), 1000, "shape"),
        (np.zeros((300, 300), "i1"), 1000, "300 channels"),
        (np.zeros(0), 1000, "no samples"),
    ],
)
def test_npy_refusals(tmp_path, array, rate_hz, cause):
    np.save(path := tmp_path / "a.npy", array)
    with pytest.raises(InputError, match=cause):
        open_recording(path, RawLayout(rate_hz=rate_hz))


def test_blocks_stay_small_with_many_channels(tmp_path):
    np.zeros((20_000, 256), np.int16).tofile(path := tmp_path / "a.raw")
    recording = open_recording(path, RawLayout(rate_hz=1000, channels=256))
    assert max(block.size for block in recording.blocks(10**9)) <= 2**22


@pytest.mark.parametrize("dtype", ["int16", "int32", "float32", "float64"])
@pytest.mark.parametrize("name", ["a.raw", "a.DAT", "a.001"])
def test_raw(tmp_path, load, signal, dtype, name):
    stored_as(signal, dtype).tofile(path := tmp_path / name)
    np.testing.assert_array_equal(load(path, rate_hz=1000, dtype=dtype, channels=2)[1], signal)
    with pytest.raises(InputError, match="--rate"):
        open_recording(path)


@pytest.mark.parametrize("first", [-257, -1025, 0])
@pytest.mark.parametrize(
    ("offset", "amplitude"), [(0, 3), (0, 90), (80, 40), (1060, 20), (12850, 9)]
)
def test_raw_is_not_taken_for_text_or_mp3(tmp_path, load, first, offset, amplitude):
    stored = (offset + amplitude * np.sin(np.arange(5000) / 9)).astype("<i2")
    stored[0] = first or stored[0]
    stored.tofile(path := tmp_path / "a.raw")
    np.testing.assert_array_equal(load(path, rate_hz=1000, dtype="int16")[1][:, 0] * 32768, stored)


@pytest.mark.parametrize("dtype", ["float32", "float64"])
def test_raw_floats_are_not_read_as_integers(tmp_path, load, signal, dtype):
    stored_as(signal, "int16").tofile(path := tmp_path / "a.bin")
    assert "int16" in load(path, rate_hz=1000)[0].notes[0]
    signal.astype(dtype).tofile(path)
    with pytest.raises(InputError, match="--dtype"):
        load(path, rate_hz=1000)


def write_lgraph(folder, signal, signature=b"3571090,7859525  ", frames=3000):
    par = bytearray(200)
    struct.pack_into("20s17x26s", par, 0, signature, b"  02-03-2016 11:11:19")
    struct.pack_into("<Hi", par, 65, 2, frames)
    struct.pack_into("<f", par, 91, 1.2)
    (folder / "a.PAR").write_bytes(par)
    stored_as(signal, "<i2").tofile(folder / "a.dat")


@pytest.mark.parametrize("name", ["a.PAR", "a.dat"])
def test_lgraph_trusts_the_data_file(tmp_path, load, signal, name):
    write_lgraph(tmp_path, signal, frames=10)
    recording, samples = load(tmp_path / name)
    np.testing.assert_array_equal(samples, signal)
    assert (recording.rate_hz, len(recording.notes)) == (1200, 1)
    assert recording.start_time == datetime(2016, 3, 2, 11, 11, 16, 500_000)


def test_lgraph_refusals(tmp_path, signal):
    write_lgraph(tmp_path, signal, signature=b"2571090,1618190 A")
    with pytest.raises(InputError, match="2008 layout"):
        open_recording(tmp_path / "a.PAR")
    (tmp_path / "a.dat").unlink()
    with pytest.raises(InputError, match="missing"):
        open_recording(tmp_path / "a.PAR")


def write_sigmf(folder, stored, datatype, captures=()):
    about = {"core:datatype": datatype, "core:sample_rate": 1000, "core:num_channels": 2}
    (folder / "a.sigmf-meta").write_text(json.dumps({"global": about, "captures": captures}))
    stored.tofile(folder / "a.sigmf-data")
    return folder / "a.sigmf-meta"


@pytest.mark.parametrize(("datatype", "dtype"), [("rf32_le", "<f4"), ("ru16_be", ">u2")])
def test_sigmf(tmp_path, load, signal, datatype, dtype):
    path = write_sigmf(tmp_path, stored_as(signal, dtype), datatype)
    np.testing.assert_array_equal(load(path)[1], signal)
    with pytest.raises(InputError, match="cf32_le"):
        load(write_sigmf(tmp_path, signal, "cf32_le"))


def test_sigmf_drops_keep_true_time(tmp_path, load, signal):
    captures = [
        {"core:sample_start": 0, "core:global_index": 70, "core:datetime": "2020-01-02T03:04:05Z"},
        {"core:sample_start": 500, "core:global_index": 600},
    ]
    recording, samples = load(write_sigmf(tmp_path, stored_as(signal, "<i2"), "ri16_le", captures))
    np.testing.assert_array_equal(samples, np.insert(signal, [500] * 30, np.nan, axis=0))
    assert recording.start_time == datetime(2020, 1, 2, 3, 4, 5, tzinfo=UTC)


def test_tdms_keeps_the_channels_of_one_rate(tmp_path, load, signal):
    nptdms = pytest.importorskip("nptdms")
    with nptdms.TdmsWriter(path := tmp_path / "a.tdms") as writer:
        for part in np.split(signal, 3):
            columns = {"левая": (part[:, 0], 1e-3), "R": (part[:, 1], 1e-3), "v": (part[0], 1.0)}
            writer.write_segment(
                [
                    nptdms.ChannelObject("coils", name, values.copy(), {"wf_increment": step})
                    for name, (values, step) in columns.items()
                ]
            )
    recording, samples = load(path)
    np.testing.assert_array_equal(samples, signal)
    assert (recording.rate_hz, recording.channel_names) == (1000, ("левая", "R"))
    assert "left out" in recording.notes[0]


def test_binary_files_need_no_heavy_library(tmp_path):
    np.save(path := tmp_path / "a.npy", np.zeros(9))
    script = f"""
import sys
from cabsig.ingest.discovery import find_recordings
from cabsig.ingest.formats import RawLayout, open_recording, wav
open_recording(find_recordings([{str(path.parent)!r}])[0].path, RawLayout(rate_hz=1000))
assert not {{"polars", "scipy", "numba", "soundfile"}} & set(sys.modules)
"""
    subprocess.run([sys.executable, "-P", "-c", script], check=True)
