"""A pause is lost time, and what follows it keeps its true clock."""

import json
import struct
from datetime import UTC, timedelta

import numpy as np
import pytest
import soundfile

from cabsig.ingest.formats import open_recording
from support.writers import START, write_lvm

RATE_HZ = 1000


def paused(signal, at=1000, frames=60_000):
    return np.insert(signal, [at] * frames, np.nan, axis=0)


@pytest.fixture
def tdms(tmp_path, load):
    """Each segment is a list of (group, channel, samples, seconds from START, more properties)."""
    nptdms = pytest.importorskip("nptdms")

    def channel(group, name, values, start_s, more=()):
        properties = {"wf_increment": 1 / RATE_HZ, **dict(more)}
        if start_s is not None:
            properties["wf_start_time"] = np.datetime64(START + timedelta(seconds=start_s))
        return nptdms.ChannelObject(group, name, values.copy(), properties)

    def read(*segments):
        with nptdms.TdmsWriter(path := tmp_path / "a.tdms") as writer:
            for segment in segments:
                writer.write_segment([channel(*each) for each in segment])
        return load(path)

    return read


@pytest.mark.parametrize(
    ("starts_s", "lost"),
    [
        ((0, 61, 62), 60_000),
        ((0, 1, 2), 0),
        ((0, 0, 0), 0),
        ((0, 1.02, 2), 0),
        ((0, None, None), 0),
    ],
)
def test_tdms_pieces(tdms, signal, starts_s, lost):
    pieces = zip(np.split(signal[:, 0], 3), starts_s, strict=True)
    recording, samples = tdms(*([("g", "c", piece, start_s)] for piece, start_s in pieces))
    assert recording.start_time == START.replace(tzinfo=UTC)
    np.testing.assert_array_equal(samples, paused(signal[:, :1], frames=lost))


@pytest.mark.parametrize("late", [(3, {}), (0, {"wf_start_offset": 3.0})])
def test_a_tdms_channel_with_its_own_start(tdms, signal, late):
    recording, samples = tdms([("g", "a", signal[:, 0], 0), ("g", "b", signal[:, 1], *late)])
    assert recording.start_time == START.replace(tzinfo=UTC)
    np.testing.assert_array_equal(samples[:3000, 0], signal[:, 0])
    np.testing.assert_array_equal(samples[:, 1], paused(signal[:, 1], 0, 3000))


def test_a_tdms_start_offset_moves_the_clock(tdms, signal):
    recording, _ = tdms([("g", "a", signal[:, 0], 0, {"wf_start_offset": 2.5})])
    assert recording.start_time == START.replace(tzinfo=UTC) + timedelta(seconds=2.5)


@pytest.mark.parametrize(
    ("starts_s", "name", "lost"), [((0, 61), "c", 60_000), ((0, 1), "d", 0), ((None, None), "c", 0)]
)
def test_tdms_runs_follow_one_another(tdms, signal, starts_s, name, lost):
    first, second = np.split(signal[:, 0], [1000])
    _, samples = tdms([("A", "c", first, starts_s[0])], [("B", name, second, starts_s[1])])
    np.testing.assert_array_equal(samples, paused(signal[:, :1], frames=lost))


@pytest.mark.parametrize("start_s", [0, None])
def test_tdms_groups_that_were_taken_together(tdms, signal, start_s):
    recording, samples = tdms(
        [("L", "c", signal[:, 0], start_s), ("R", "c", signal[:, 1], start_s)]
    )
    assert recording.channel_names == ("L/c", "R/c")
    np.testing.assert_array_equal(samples, signal)


def test_runs_too_far_apart_are_read_with_no_clock(tdms, signal):
    recording, samples = tdms([("A", "c", signal[:, 0], 0)], [("B", "c", signal[:, 1], 3e7)])
    assert (recording.start_time, len(samples)) == (None, 7000)
    assert "cut to 1 s" in recording.notes[-1]


def test_tdms_with_a_channel_of_times(tmp_path, load, signal):
    nptdms = pytest.importorskip("nptdms")
    columns = {"Time (ms)": np.arange(3000) / 2, "coil": signal[:, 0].copy()}
    with nptdms.TdmsWriter(path := tmp_path / "a.tdms") as writer:
        writer.write_segment([nptdms.ChannelObject("g", *column) for column in columns.items()])
    recording, _ = load(path)
    assert (recording.rate_hz, recording.channel_names) == (2000, ("coil",))


@pytest.mark.parametrize("dropped", [None, 61_000])
def test_sigmf_captures(tmp_path, load, signal, dropped):
    captures = [
        {"core:sample_start": 0, "core:datetime": "2024-05-14T10:00:00Z"},
        {"core:sample_start": 1000, "core:datetime": "2024-05-14T10:01:01Z"},
        {"core:sample_start": 2500, "core:datetime": "2024-05-14T10:01:02.5Z"},
    ]
    if dropped:
        captures[1]["core:global_index"], captures[2]["core:global_index"] = dropped, dropped + 1500
    about = {"core:datatype": "rf64_le", "core:sample_rate": RATE_HZ, "core:num_channels": 2}
    (path := tmp_path / "a.sigmf-meta").write_text(
        json.dumps({"global": about, "captures": captures})
    )
    signal.tofile(path.with_suffix(".sigmf-data"))
    np.testing.assert_array_equal(load(path)[1], paused(signal))


@pytest.mark.parametrize("times", ["No", "One", "Multi"])
@pytest.mark.parametrize("restarts", [False, True])
@pytest.mark.parametrize(("pause_s", "mark"), [(0, "."), (60, ",")])
def test_labview_segments(tmp_path, load, signal, times, restarts, pause_s, mark):
    write_lvm(path := tmp_path / "a.lvm", signal, RATE_HZ, 1000, times, pause_s, restarts, mark)
    recording, samples = load(path)
    assert (recording.rate_hz, recording.start_time) == (RATE_HZ, START)
    assert (recording.channel_names, len(recording.notes)) == (
        ("Канал 0", "Канал 1"),
        bool(pause_s),
    )
    np.testing.assert_allclose(samples, paused(signal, frames=1000 * pause_s), atol=1e-7)


def test_labview_segments_mend_a_rounded_step(tmp_path, load, signal):
    write_lvm(path := tmp_path / "a.lvm", signal, 25_600)
    assert load(path)[0].rate_hz == 25_600


@pytest.mark.parametrize("record_bytes", [16, 145, 0])
def test_lgraph2_segments(tmp_path, load, signal, record_bytes):
    par = bytearray(18_000)
    struct.pack_into(
        "<20s17x26s2xHi20xf", par, 0, b"3571090,7859525", b"14-05-2024 10:01:03", 2, 3000, 1
    )
    struct.pack_into("<iqI", par, 17_131, 2, 1000, 3_900_000_000)
    struct.pack_into("<qI", par, 17_135 + record_bytes, 2000, 3_900_000_061)
    (path := tmp_path / "a.par").write_bytes(par)
    (signal * 32768).astype("<i2").tofile(path.with_suffix(".dat"))
    recording, samples = load(path)
    assert recording.start_time == (START if record_bytes else None)
    assert ("cannot be read" in recording.notes[0]) == (not record_bytes)
    np.testing.assert_array_equal(samples, paused(signal) if record_bytes else signal)


def write_bwf(path, origination, reference_s, description=b""):
    soundfile.write(path, np.zeros(5000), RATE_HZ, "PCM_16")
    fields = (description, f"{origination:%Y-%m-%d%T}".encode(), round(reference_s * RATE_HZ))
    bext = b"bext" + struct.pack("<I320s18sQ256x", 602, *fields)
    path.write_bytes(path.read_bytes()[:12] + bext + path.read_bytes()[12:])
    return path


@pytest.mark.parametrize(
    ("reference_s", "description", "later_s"),
    [
        (36_025.5, b"", 25.5),
        (35_995, b"", -5),
        (3600, b"", 0),
        (36_050, b"sSPEED=023.976-ND", 0),
    ],
    ids=["split", "stamped on closing", "editor's time line", "time code"],
)
def test_a_time_reference_counts_if_it_is_a_clock(tmp_path, reference_s, description, later_s):
    path = write_bwf(tmp_path / "a.wav", START, reference_s, description)
    assert open_recording(path).start_time == START + timedelta(seconds=later_s)


@pytest.mark.parametrize("first_s", [0, 3600, 86_398])
def test_the_parts_of_a_take_follow_the_first(tmp_path, first_s):
    start = START.replace(hour=23, minute=59, second=58)
    paths = [write_bwf(tmp_path / f"T_{9 + n:03}.wav", start, first_s + 5 * n) for n in range(3)]
    assert [(open_recording(path).start_time - start).seconds for path in paths] == [0, 5, 10]
