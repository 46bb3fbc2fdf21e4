import struct
import zlib

import numpy as np
import pytest

from cabsig.configs.errors import InputError
from cabsig.ingest.formats import open_recording
from support.writers import write_mat, write_mat73

TIME_S = np.arange(3000)[:, None] / 2000
VERSIONS = {
    "4": lambda path, variables: write_mat(path, variables, format="4"),
    "6": write_mat,
    "7": lambda path, variables: write_mat(path, variables, do_compression=True),
    "7.3": write_mat73,
}
LAYOUTS = {
    "columns": lambda x: {"Fs": 2000.0, "y": x, "gain": 7.0},
    "rows with time": lambda x: {"ans": np.c_[TIME_S, x].T},
    "columns with time": lambda x: {"data": np.c_[TIME_S + 7, x]},
    "vectors": lambda x: {"a": x[:, 0], "b": x[:, 1:], "t_ms": 1000 * TIME_S},
    "PicoScope": lambda x: {"A": x[:, :1], "B": x[:, 1:], "Tinterval": 5e-4, "Tstart": -1.0},
    "kilohertz": lambda x: {"x": x, "fs_kHz": 2.0},
}


@pytest.mark.parametrize("version", VERSIONS)
@pytest.mark.parametrize("layout", LAYOUTS)
def test_every_layout_gives_the_same_samples(tmp_path, load, signal, version, layout):
    VERSIONS[version](path := tmp_path / "запись.mat", LAYOUTS[layout](signal))
    recording, samples = load(path)
    assert (recording.rate_hz, recording.notes) == (2000, [])
    np.testing.assert_array_equal(samples, signal)


@pytest.mark.parametrize("version", ["6", "7", "7.3"])
def test_simulinks_structure_with_time(tmp_path, load, signal, version):
    signals = [
        {"values": signal[:, :1], "dimensions": 1.0, "label": "left"},
        {"values": signal[:, 1].reshape(1, 1, -1), "dimensions": 1.0, "label": "правая"},
    ]
    if version != "7.3":
        fields = [(name, object) for name in signals[0]]
        signals = np.array([tuple(each.values()) for each in signals], fields)
    scope = {"time": TIME_S, "signals": signals, "blockName": "model/Scope"}
    VERSIONS[version](path := tmp_path / "a.mat", {"ScopeData": scope, "tout": TIME_S})
    recording, samples = load(path)
    assert (recording.rate_hz, recording.channel_names) == (2000, ("left", "правая"))
    np.testing.assert_array_equal(samples, signal)


@pytest.mark.parametrize("version", ["6", "7.3"])
def test_integers_have_a_full_scale_of_one(tmp_path, load, signal, version):
    variables = {"y": (signal * 32768).astype(np.int16), "fs": np.int32(2000)}
    VERSIONS[version](path := tmp_path / "a.mat", variables)
    np.testing.assert_array_equal(load(path)[1], signal)


def test_doubles_that_matlab_stored_as_integers_keep_their_values(tmp_path, load):
    write_mat(path := tmp_path / "a.mat", {"x": np.arange(99, dtype=np.int16) % 7})
    content = bytearray(path.read_bytes())
    content[144] = 6  # The class, in the array's flags.
    path.write_bytes(content)
    assert load(path, rate_hz=1000)[1][:, 0].tolist() == [n % 7 for n in range(99)]


def test_a_gap_in_the_times_is_lost_time(tmp_path, load, signal):
    write_mat(
        path := tmp_path / "a.mat", {"d": np.delete(np.c_[TIME_S, signal], np.s_[700:900], 0)}
    )
    expected = signal.copy()
    expected[700:900] = np.nan
    np.testing.assert_array_equal(load(path)[1], expected)


@pytest.mark.parametrize(
    ("variables", "cause"),
    [({"x": np.sin(TIME_S * 99)}, "--rate"), ({"z": TIME_S * 1j, "name": "a"}, "no array of real")],
)
def test_refusals(tmp_path, variables, cause):
    write_mat(path := tmp_path / "a.mat", variables)
    with pytest.raises(InputError, match=cause):
        open_recording(path)


def test_what_unpacks_without_end_is_refused(tmp_path):
    write_mat(path := tmp_path / "a.mat", {"x": np.zeros((99, 1))})
    content, frames = bytearray(path.read_bytes()[:184]), 12 * 10**6
    for at, value in ((132, 48 + 8 * frames), (160, frames), (180, 8 * frames)):
        struct.pack_into("<I", content, at, value)
    packed = zlib.compress(content[128:] + bytes(8 * frames))
    path.write_bytes(content[:128] + struct.pack("<II", 15, len(packed)) + packed)
    with pytest.raises(InputError, match="limit of 64 MiB"):
        open_recording(path)


def test_an_hdf5_array_with_nothing_stored_is_refused(tmp_path):
    write_mat73(path := tmp_path / "a.mat", {"Fs": 2000.0})
    with pytest.importorskip("h5py").File(path, "r+") as file:
        file.create_dataset("x", (1, 10**12), "f8", chunks=(1, 1000))
    with pytest.raises(InputError, match="limit of 64 MiB"):
        open_recording(path)
