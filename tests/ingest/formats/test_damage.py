"""However a file is cut or scrambled, it is read or refused in one line, in bounded memory."""

import json
import os
import struct
import tracemalloc
from itertools import islice

import numpy as np
import pytest
import soundfile

from cabsig.configs.errors import InputError
from cabsig.configs.runtime.raw_layout import RawLayout
from cabsig.ingest.formats import open_recording

ROUNDS = int(os.environ.get("CABSIG_DAMAGE_ROUNDS", 100))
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
    "rigol.csv": "X,CH1,Start,Increment,\nSequence,Volt,0,1e-3\n"
    + "".join(f"{n},{x:.2e},\n" for n, _, x in ROWS),
}
AUDIO = ["a.wav", "a.w64", "a.rf64", "a.flac", "a.aiff", "a.ogg"]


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
    sound, random, refused = path.read_bytes(), np.random.default_rng(4), 0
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
