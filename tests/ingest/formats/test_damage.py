"""However a file is cut or scrambled, it is read or refused in one line, in bounded memory."""

import io
import json
import os
import struct
import tracemalloc
from functools import partial
from itertools import islice

import numpy as np
import pytest
import soundfile

from cabsig.configs.errors import InputError
from cabsig.configs.runtime.raw_layout import RawLayout
from cabsig.ingest.formats import open_recording
from support import writers

ROUNDS = int(os.environ.get("CABSIG_DAMAGE_ROUNDS", 36))
SEED = int(os.environ.get("CABSIG_DAMAGE_SEED", 4))
SPLICES = [
    b"\xff" * 4,
    b"\xff\xff\xff\x7f",
    bytes(4),
    b"\n",
    b",",
    b";",
    b'"',
    b"e99",
    b"-",
    b"9" * 30,
]
ROWS = [(n, n / 1000, np.sin(n)) for n in range(60)]
TEXTS = {
    "timed.csv": "Время, мс;U\n" + "".join(f"{n};{x:.3f}\n".replace(".", ",") for n, _, x in ROWS),
    "spaced.txt": "".join(f" {time:.3f}  {x:.3f}\r\n" for _, time, x in ROWS),
    "clock.csv": "".join(f"10:00:{time:06.3f},{x:.3f}\n" for _, time, x in ROWS),
    "column.txt": "Sample Rate: 1000 Hz.\n" + "".join(f"{x:.3f}\n" for *_, x in ROWS),
    "monitor.txt": "".join(f"10:00:00.{n // 3 * 3:03} -> U:{x:.2f}\n" for n, _, x in ROWS),
    "units.csv": "".join(f"{n} ms;{x:.2f} V\n" for n, _, x in ROWS),
    "blocks.txt": "".join(
        f"dt=1 ms\nCH{k}\n" + "".join(f"{x:.2f}\n" for *_, x in ROWS) for k in (1, 2)
    ),
    "rigol.csv": "X,CH1,Start,Increment,\nSequence,Volt,0,1e-3\n"
    + "".join(f"{n},{x:.2e},\n" for n, _, x in ROWS),
}
AUDIO = ["a.wav", "a.w64", "a.rf64", "a.flac", "a.aiff", "a.ogg"]


def write_joined(path, samples, form, subtype=None):
    parts = [io.BytesIO(), io.BytesIO()]
    for part in parts:
        soundfile.write(part, samples, 8000, subtype, format=form)
    path.write_bytes(b"".join(part.getvalue() for part in parts))


def write_zetlab(path, samples):
    path.with_suffix(".anp").write_text("FRQ 2000\nFORMAT f2\n")
    samples[:, 0].astype("<f4").tofile(path)


def write_simulink(path, samples, write, **options):
    scope = {"time": np.arange(len(samples)) / 2000, "signals": {"values": samples, "label": "U"}}
    write(path, {"scope": scope, "Fs": 2000.0}, **options)


def write_record(path, samples, coding, rates=("2000,300",)):
    principal = path.with_suffix(".cfg") if path.suffix == ".dat" else path
    writers.write_comtrade(principal, samples / 2, list(rates), coding)


WRITERS = {
    "a.csv.gz": partial(writers.write_csv_gz, rate_hz=2000),
    "a.xlsx": lambda path, samples: writers.write_xlsx(path, samples[:30], 2000),
    "7.mat": partial(write_simulink, write=writers.write_mat, do_compression=True),
    "73.mat": partial(write_simulink, write=writers.write_mat73),
    "6.mat": partial(write_simulink, write=writers.write_mat),
    "4.mat": lambda path, samples: writers.write_mat(path, {"Fs": 2e3, "x": samples}, format="4"),
    "a.lvm": partial(writers.write_lvm, rate_hz=2000, rows=100),
    "timed.lvm": partial(writers.write_lvm, rate_hz=2000, rows=100, times="One"),
    "a.cfg": partial(write_record, coding="BINARY", rates=["2000,100", "1000,300"]),
    "binary.dat": partial(write_record, coding="BINARY"),
    "text.dat": partial(write_record, coding="ASCII"),
    "a.cff": partial(write_record, coding="FLOAT32", rates=[]),
    "a.bin": partial(writers.write_keysight, rate_hz=2000),
    "a.ana": write_zetlab,
    "a.m4a": partial(writers.write_media, rate_hz=8000, movflags="faststart"),
    "a.aac": partial(writers.write_media, rate_hz=8000, container="adts"),
    "a.wma": partial(writers.write_media, rate_hz=8000, container="asf", codec="wmav2"),
    "joined.mp3": partial(write_joined, form="MP3"),
    "joined.ogg": partial(write_joined, form="OGG"),
    "joined.flac": partial(write_joined, form="FLAC"),
    "joined.wav": partial(write_joined, form="WAV", subtype="ALAW"),
}
# These have checksums, so that even a spoilt file may give no wrong sample.
CHECKED = ("a.csv.gz", "a.xlsx", "7.mat")


def write_sound_file(path, signal):
    if path.name in TEXTS:
        path.write_text(TEXTS[path.name], "utf-8")
    elif path.name in AUDIO:
        soundfile.write(path, signal, 8000)
    elif path.suffix == ".npy":
        np.save(path, signal)
    elif path.suffix == ".par":
        fields = (b"2571090,1618190", b"Thu Jun 15 16:17:08 2006", 2, 50, 8)
        path.write_bytes(struct.pack("<37s28sHi20xf", *fields))
        signal.tofile(path.with_suffix(".dat"))
    elif path.suffix == ".sigmf-meta":
        about = {"core:datatype": "rf64_le", "core:sample_rate": 8000, "core:num_channels": 2}
        captures = [
            {"core:sample_start": 1, "core:datetime": "2020-01-02T03:04:05Z"},
            {"core:sample_start": 9, "core:global_index": 20},
        ]
        path.write_text(json.dumps({"global": about, "captures": captures}))
        signal.tofile(path.with_suffix(".sigmf-data"))
    else:
        nptdms = pytest.importorskip("nptdms")
        with nptdms.TdmsWriter(path) as writer:
            for part in signal.T.copy():
                writer.write_segment([nptdms.ChannelObject("g", "c", part, {"wf_increment": 1e-3})])


def damaged(content, random):
    content = bytearray(content)
    for _ in range(random.integers(1, 5)):
        # Most of the blows fall on the header.
        at = int(random.random() ** 3 * len(content))
        splice = (
            SPLICES[random.integers(len(SPLICES))] if random.random() < 0.5 else random.bytes(1)
        )
        content[at : at + len(splice) * (random.random() < 0.7)] = splice
    return content[: random.integers(len(content))] if random.random() < 0.3 else content


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("name", [*TEXTS, *AUDIO, "a.npy", "a.par", "a.sigmf-meta", "a.tdms"])
def test_damage_is_read_or_refused(tmp_path, load, signal, name):
    write_sound_file(path := tmp_path / name, signal[:50])
    layout = RawLayout(rate_hz=8000 if name == "a.npy" else None)
    load(path, rate_hz=layout.rate_hz)
    sound, random, refused = path.read_bytes(), np.random.default_rng(SEED), 0
    tracemalloc.start()
    try:
        for _ in range(ROUNDS):
            path.write_bytes(damaged(sound, random))
            try:
                blocks = open_recording(path, layout).blocks(1 << 16)
                assert all(len(block) for block in islice(blocks, 20))
            except InputError as error:
                assert str(error).startswith(f"{path}: ")
                refused += 1
        assert tracemalloc.get_traced_memory()[1] < 100e6
    finally:
        tracemalloc.stop()
    assert refused


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("name", WRITERS)
def test_cut_or_spoilt_it_gives_right_samples_or_one_line(tmp_path, load, signal, name):
    """A cut leaves a true beginning. A changed byte can be told only where there is a checksum."""
    is_lossy = name.endswith(("m4a", "aac", "wma", "mp3", "ogg"))
    WRITERS[name](path := tmp_path / name, np.tile(signal, (3, 1)) if is_lossy else signal[:300])
    _, right = load(path)
    sound, random = path.read_bytes(), np.random.default_rng(SEED)
    tracemalloc.start()
    try:
        for turn in range(ROUNDS // 3):
            is_cut = turn % 3 == 0
            path.write_bytes(
                sound[: random.integers(len(sound))] if is_cut else damaged(sound, random)
            )
            try:
                recording = open_recording(path)
                samples = np.concatenate(list(islice(recording.blocks(1 << 16), 20)))
            except InputError as error:
                assert str(error).startswith(f"{path}: ") and "\n" not in str(error)
                continue
            if is_cut or (name in CHECKED and not recording.notes):
                # The cut may fall in the last number, or in a codec's last frame.
                count = max(0, len(samples) - (2048 if is_lossy else 1))
                np.testing.assert_allclose(
                    samples[:count] * recording.scale, right[:count], atol=1e-6
                )
        assert tracemalloc.get_traced_memory()[1] < 100e6
    finally:
        tracemalloc.stop()
